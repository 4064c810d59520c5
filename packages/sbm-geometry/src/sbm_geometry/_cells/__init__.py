"""Which cells of a grid a shape fills, and the surrogate domain that they form."""
