"""A smooth field from the slopes of a solution, its highest places, and the edges near them."""
