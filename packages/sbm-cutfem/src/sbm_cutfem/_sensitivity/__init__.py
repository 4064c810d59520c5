"""The derivative of a result as the surface moves."""
