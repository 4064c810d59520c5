"""How the surface divides: into contacts between bodies, and the regions of conditions."""
