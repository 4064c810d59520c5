"""The asv benchmarks. All of them run on one thread."""

import os

# Set before NumPy and Numba load. Unlike `threads=1`, this also reaches `solve` and old commits.
os.environ.update(NUMBA_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
