"""Polynomial bases, the numbering of their unknowns, and the functions that they span."""
