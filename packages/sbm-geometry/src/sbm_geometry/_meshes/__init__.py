"""Repairing a heap of triangles into the boundary of a solid."""
