"""A solved problem, and the record of its results that all output reads."""
