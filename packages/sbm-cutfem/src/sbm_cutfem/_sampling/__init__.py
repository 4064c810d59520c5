"""Reading a function on pieces: integrals, fluxes, extremes, and points to evaluate it at."""
