"""From a skin and a grid to the connected pieces of material in each cell, and their unknowns."""
