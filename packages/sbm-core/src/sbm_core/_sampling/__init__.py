"""Reading a function of a space: at points, in integrals, and for signs of error."""
