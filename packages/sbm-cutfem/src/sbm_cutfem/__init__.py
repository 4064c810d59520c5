"""Matrix-free CutFEM: cut quadrature, Nitsche's method and the ghost penalty."""

from ._domain import cut_domain
from ._operator import CutFEMOperator
from ._quadrature import cut_quadrature

__all__ = ["CutFEMOperator", "cut_domain", "cut_quadrature"]
