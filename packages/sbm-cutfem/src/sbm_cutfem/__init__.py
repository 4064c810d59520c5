"""Matrix-free CutFEM: cut quadrature, Nitsche's method and the ghost penalty."""

from ._cutfem_operator import CutFEMOperator
from ._quadrature.cut_domain import cut_domain
from ._quadrature.whole_shape import cut_quadrature

__all__ = ["CutFEMOperator", "cut_domain", "cut_quadrature"]
