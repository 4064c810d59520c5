"""What an elastic solution reports, and how that depends on the displacement."""
