"""A multifrontal LU factorisation of a sum of element matrices (Duff and Reid, 1983).

The boundary strip is a surface. Ordered by nested dissection, it takes O(N^3) operations and
O(N^2 log N) memory on a grid of N^3 cells: no more than the volume does. General sparse solvers see
neither the geometry nor the elements, and offer no Schur complement to continue on another rank.
"""

from .across_ranks import DistributedLU

__all__ = ["DistributedLU"]
