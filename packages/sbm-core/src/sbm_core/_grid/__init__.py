"""Grids, sets of their cells, and domains, on one process or several."""
