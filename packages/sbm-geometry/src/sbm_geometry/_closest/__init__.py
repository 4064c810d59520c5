"""Closest points and normals on a boundary of several surfaces."""
