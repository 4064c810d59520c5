"""The ways to use a system beyond one steady solve, each written once for any physics."""
