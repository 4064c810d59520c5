"""Natural frequencies and buckling."""
