"""A supernodal Cholesky factorisation of a sum of element matrices.

On graded cells no plane is a good separator, so the order is that of least fill. General sparse
solvers must first assemble the matrix and find its elements again, which takes longer than this.
"""

from .on_first_rank import GatheredCholesky

__all__ = ["GatheredCholesky"]
