"""Quadrature on implicitly defined parts of the unit cube, by dimension reduction.

R. I. Saye, "High-order quadrature methods for implicitly defined surfaces and volumes in
hyperrectangles", SIAM J. Sci. Comput. 37(2), 2015.

Where each surface is the graph of a function along one axis, the *height* direction, an integral
is one over the *base* of the box, of integrals along lines. That integrand is smooth but for some
*curves*, along which the base is divided, by the same method one dimension lower. A box without a
height direction is halved. In the paper the curves are where a surface leaves the box. Here the
creases between surfaces are curves too, which keeps the order on unions and intersections.

A 2D problem is a 3D one whose polynomials are constant along z.
"""
