"""The tables, values and formulas of problem files, and what a physics adds to them."""
