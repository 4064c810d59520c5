"""From a displacement to stresses, their peaks, and the places where they have no bound."""
