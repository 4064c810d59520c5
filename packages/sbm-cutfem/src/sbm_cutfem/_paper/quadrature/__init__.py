"""From a shape and a grid to the cut cells, and to rules that integrate over them."""
