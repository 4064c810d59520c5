"""From the text of a STEP file to triangles. Importing these modules loads Open CASCADE."""
