"""Cut cells from moments: each piece is an ordinary cell with its own weights."""
