"""The operator's kernels, written once for every dimension, degree and vector width.

Below, n = p + 1. Lanes hold consecutive cells of a run, consecutive nodes of a line, or surrogate
faces with the same face number. Start reading at `sweep`.
"""
