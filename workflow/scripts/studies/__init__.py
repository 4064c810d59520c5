"""A module per study. Its `measure(bench, **cases)` yields the rows of its table."""
