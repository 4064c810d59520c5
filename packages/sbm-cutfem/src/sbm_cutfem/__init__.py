"""Matrix-free CutFEM: cut quadrature, Nitsche's method and the ghost penalty."""

from ._cutfem_operator import CutFEMOperator
from ._paper.quadrature.cut_domain import cut_domain
from ._paper.quadrature.whole_shape import cut_quadrature

__all__ = ["CutFEMOperator", "cut_domain", "cut_quadrature"]
