"""The Shifted Boundary Method: its operator, the gap, and its boundary blocks."""
