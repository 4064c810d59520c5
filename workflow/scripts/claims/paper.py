"""The claims of arXiv:2507.17053, in our words.

Where the paper is not exact, "about" allows a factor of 2, a cost exponent may exceed its bound
by 0.5, and an order of convergence may fall short by 0.25. The paper's algorithms are the general
path, so that is what timings are judged on unless a claim names the other.
"""

from dataclasses import replace
from functools import partial

from . import quantities as q
from .verdict import Claim, Size

_PAPER_CORES = 32
_ABOUT, _EXPONENT_SLACK, _ORDER_SLACK = 2, 0.5, 0.25
_SHAPES = ["degree", "balls"]
_PERCENT = "{:.0%}"
_OTHER_MACHINE = "The paper's figure is for 32 busy cores of an EPYC 7282."

_HIGH_DEGREES = Size("degree", 8, "The exponent shows only in degrees up to 8.")
_SMALL_BALL = "Under {} cells across in {}D, the boundary and the calls weigh too much."
_SIZES = {
    "single_ball": tuple(
        Size("cells", cells, _SMALL_BALL.format(cells, dim), dim)
        for dim, cells in ((2, 640), (3, 64))
    ),
    "sparse_baseline": (Size("cells", 32, "Under 32 cells, the boundary outweighs the volume."),),
    **dict.fromkeys(
        ("many_balls", "initialisation"),
        (Size("cells", 64, "The paper has 64 cells; on fewer, the boundary weighs more."),),
    ),
    "convergence": (Size("cells", 160, "SBM's order settles only on grids up to 160 cells."),),
}

_LOCAL = [
    *(
        Claim(
            f"{name} costs O(p^{power}) in {dim}D",
            f"exponent {power} (Section 4.1)",
            "local_cost",
            "Exponent of p + 1, fitted from p = 4",
            partial(q.cost_exponent, dim=dim, entity=entity, path=path),
            at_most=power + _EXPONENT_SLACK,
            sizes=(_HIGH_DEGREES,),
        )
        for dim in (2, 3)
        for name, entity, path, power in [
            ("A cell", "cell", "general", dim + 1),
            ("An SBM face", "SBM face", "both", 2 * dim - 1),
        ]
    ),
    Claim(
        "An SBM face is cheaper than a cut cell",
        "at every degree (Figure 3)",
        "local_cost",
        "Time of a cut cell over a face's",
        partial(q.entity_ratio, above="cut cell", below="SBM face", column="seconds"),
        at_least=1,
    ),
    Claim(
        "A full local matrix is cheaper than a cut cell",
        "yes (Figure 3)",
        "local_cost",
        "Time of a cut cell over a matrix's",
        partial(q.entity_ratio, above="cut cell", below="full matrix", column="seconds"),
        at_least=1,
        caveat="Our cut cell is sum-factorised along one axis, in O(p^(2d-1)), against the "
        "matrix's O(p^(2d)); and one batch of matrices outgrows the cache at high degree in 3D.",
    ),
    Claim(
        "An SBM face stores less than a cut cell",
        "at every degree (Figure 4)",
        "local_memory",
        "Memory of a cut cell over a face's",
        partial(q.entity_ratio, above="cut cell", below="SBM face", column="doubles"),
        at_least=1,
    ),
]

_THROUGHPUT = [
    Claim(
        "Throughput under MPI, 3D, p = 3",
        "1.33e9 DoFs/s on 32 cores (Figure 5)",
        "single_ball",
        "DoFs/s per core on the largest ball",
        q.throughput_per_rank,
        at_least=1.33e9 / _PAPER_CORES,
        caveat=_OTHER_MACHINE,
    ),
    Claim(
        "Throughput of serial copies, 3D, p = 3",
        "1.68e9 DoFs/s on 32 cores (Figure 6)",
        "many_balls",
        "DoFs/s per core on the simplest shape",
        q.throughput_per_copy,
        at_least=1.68e9 / _PAPER_CORES,
        caveat=_OTHER_MACHINE,
    ),
    Claim(
        "Throughput rises with the degree",
        "yes (Figure 5)",
        "single_ball",
        "Throughput at p = 3 over p = 1, on the largest balls",
        q.gain_with_degree,
        at_least=1,
        caveat="Arithmetic per unknown grows with p, and our cells have no index arrays whose "
        "cost a higher degree could spread. Continuous elements gain by sharing fewer nodes.",
    ),
    *(
        Claim(
            f"Matrix-free is over 10 times as fast as sparse, {path} path",
            "over 10 at p = 3 in 3D (Section 4)",
            "sparse_baseline",
            "Ratio of throughputs at p = 3",
            partial(q.gain_over_sparse, path=path),
            at_least=10,
            caveat="One core has all of the memory bandwidth here, which favours the matrix. The "
            "DG matrix is also sparser in our basis of Gauss nodes.",
        )
        for path in ("general", "constant")
    ),
    Claim(
        "Matrix-free and sparse products agree",
        "exactly (Section 4)",
        "sparse_baseline",
        "Relative difference",
        q.difference_from_sparse,
        at_most=1e-12,
        style="{:.0e}",
        sizes=(),
    ),
]

_GEOMETRY = [
    Claim(
        "SBM spends under 60% of its time on geometry",
        "under 60% (Figure 6)",
        "many_balls",
        "Share on each shape",
        lambda t: q.per_case(q.where(t, method="sbm", path="general"), _SHAPES, "geometry_share"),
        at_most=0.6,
        style=_PERCENT,
        caveat="Our cells read runs of contiguous unknowns, while faces gather theirs lane by "
        "lane, so the cells gain more over a general mesh library than the faces do.",
    ),
    Claim(
        "CutFEM comes to spend 80% or more on geometry",
        "80% to 90% (Figure 6)",
        "many_balls",
        "Share on the most intersected shape",
        lambda t: q.per_case(q.at_end_of_shapes(t, "cutfem", "max"), _SHAPES, "geometry_share"),
        at_least=0.8,
        style=_PERCENT,
    ),
    Claim(
        "SBM has a higher throughput than CutFEM",
        "yes (Figure 6)",
        "many_balls",
        "SBM over CutFEM on each shape",
        lambda t: q.method_ratio(q.where(t, path="general"), _SHAPES, "dofs_per_second"),
        at_least=1,
        caveat="On a shape that nearly fills the box, both methods do nearly the same work.",
    ),
    Claim(
        "Complex geometry slows SBM by less than 10 times",
        "under 10 (Figure 6)",
        "many_balls",
        "Throughput on the least over the most intersected shape",
        q.loss_to_geometry,
        at_most=10,
    ),
    Claim(
        "SBM's set-up costs about 10 products",
        "about 10 (Section 4.4)",
        "initialisation",
        "Median over the shapes, for each degree",
        lambda t: q.median_per_degree(
            q.per_case(q.where(t, method="sbm"), _SHAPES, "applications")
        ),
        at_most=10 * _ABOUT,
        caveat="Set-up includes classifying the cells, which costs the same at any degree, while "
        "a product is far cheaper at low degree.",
    ),
    Claim(
        "SBM sets up about 10 times as fast as CutFEM",
        "often 10 (Figure 7)",
        "initialisation",
        "Median ratio of throughputs, for each degree",
        lambda t: q.median_per_degree(q.method_ratio(t, _SHAPES, "dofs_per_second")),
        at_least=10 / _ABOUT,
        caveat="The source of the paper's figure has a factor of 32 cores for SBM only. "
        "Here both count the same copies.",
    ),
    Claim(
        "SBM needs less memory per unknown than CutFEM",
        "yes (Figure 7)",
        "initialisation",
        "SBM over CutFEM on each shape",
        partial(q.method_ratio, case=_SHAPES, column="doubles_per_dof"),
        at_most=1,
        sizes=(),
    ),
]

_ACCURACY = [
    *(
        Claim(
            f"{name} converges with order p + 1",
            "p + 1 (Figure 8)",
            "convergence",
            "Fitted order minus p",
            partial(q.order_beyond_degree, method=method),
            at_least=1 - _ORDER_SLACK,
            style="{:.2f}",
        )
        for method, name in {"sbm": "SBM", "cutfem": "CutFEM"}.items()
    ),
    Claim(
        "CutFEM's error is smaller on the same grid",
        "slightly (Figure 8)",
        "convergence",
        "SBM's error over CutFEM's",
        partial(q.method_ratio, case=["degree", "cells"], column="l2_error"),
        at_least=1,
    ),
]

CLAIMS = [
    replace(claim, sizes=_SIZES.get(claim.study, ())) if claim.sizes is None else claim
    for claim in _LOCAL + _THROUGHPUT + _GEOMETRY + _ACCURACY
]
