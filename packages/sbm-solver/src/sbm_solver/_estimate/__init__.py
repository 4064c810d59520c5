"""The errors of a solution's results: on a uniform grid, and on refined cells."""
