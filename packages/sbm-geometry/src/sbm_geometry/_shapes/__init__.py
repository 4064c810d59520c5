"""The shapes that users make and combine. They know nothing of the grid to be solved on."""
