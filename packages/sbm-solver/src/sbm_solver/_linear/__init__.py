"""Solving the discrete equations. Nothing here knows of shapes, physics or methods."""
