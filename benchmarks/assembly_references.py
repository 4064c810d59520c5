"""Temperatures of layered assemblies, by two methods that use only NumPy and SciPy.

python benchmarks/assembly_references.py

That prints each answer, and how far a finer resolution and the other method are from it.
Lengths are in millimetres and all other data in SI units. Results are rises over the ambient.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.legendre import legder, leggauss, legval, legvander
from numpy.typing import NDArray
from scipy.linalg import cholesky, solve_triangular, svd
from scipy.sparse.linalg import LinearOperator, cg
from scipy.special import j0, j1, jn_zeros

MM = 1e-3
Array = NDArray[Any]
# A field gives the rise on the top of a block, on the grid of some x and some y.
Field = Callable[[Array, Array], Array]


class Layer(NamedTuple):
    """A layer is one body. `resistance` is that of its contact with the body beneath it."""

    name: str
    thickness: float
    conductivity: float
    resistance: float = 0.0


class Block(NamedTuple):
    """A block is a stack of layers with one outline, from the bottom up. It `carries` others.

    `size` holds a width and a depth, or a diameter. `center` is measured from the board's centre.
    `power` is made evenly in the top layer. A block without layers is a patch of uniform flux.
    """

    name: str
    size: tuple[float, ...]
    layers: tuple[Layer, ...] = ()
    power: float = 0.0
    center: tuple[float, float] = (0.0, 0.0)
    carries: tuple["Block", ...] = ()

    @property
    def is_round(self) -> bool:
        return len(self.size) == 1

    @property
    def area(self) -> float:
        """The area of the outline is in square metres."""
        return self.size[0] * self.size[-1] * MM**2 * (np.pi / 4 if self.is_round else 1)

    @property
    def total_power(self) -> float:
        return self.power + sum(block.total_power for block in self.carries)

    def walk(self) -> Iterator["Block"]:
        """Yield this block and all above it, each before those that it carries."""
        yield self
        for block in self.carries:
            yield from block.walk()


class Assembly(NamedTuple):
    """The board's underside has a film, or is held if that is infinite. The rest is insulated.

    `probe` is a bare point on top of the board. The whole is turned by `angle` about `axis`, and
    then moved by `offset`.
    """

    board: Block
    film: float
    probe: tuple[float, float]
    ambient: float = 25.0
    angle: float = 0.0
    axis: tuple[float, float, float] = (0.0, 0.0, 1.0)
    offset: tuple[float, float, float] = (0.0, 0.0, 0.0)

    @property
    def has_only_patches(self) -> bool:
        return not any(block.layers for block in self.board.carries)

    @property
    def sources(self) -> list[Block]:
        return [block for block in self.board.walk() if block.power]

    @property
    def probes(self) -> list[tuple[Block, tuple[float, float]]]:
        """The probes are `probe` and, if there are several sources, the top centre of each."""
        centers = [(block, block.center) for block in self.sources]
        return [(self.board, self.probe), *(centers if len(centers) > 1 else [])]


def rises(assembly: Assembly) -> dict[str, float]:
    """Give the maximum and the probes, by the series where it applies."""
    return series(assembly) if assembly.has_only_patches else finite_elements(assembly)


def series(assembly: Assembly, terms: int = 40) -> dict[str, float]:
    """Sum the Fourier or Bessel series of patches on a board.

    Each direction has `terms` terms for each time that the smallest patch fits across the board.
    """
    board = assembly.board
    least = min(min(patch.size) for patch in board.carries)
    counts = [int(terms * width / least) for width in board.size]
    # A smooth cutoff makes the sums converge fast, except on the edge of a patch.
    cutoffs = [np.exp(-30 * (np.arange(n) / n) ** 8) for n in counts]
    if board.is_round:
        radius = board.size[0] / 2
        waves = np.r_[0, jn_zeros(1, counts[0] - 1)] / radius
        load = sum(patch.power * _disc_mean(waves, patch) for patch in board.carries)
        shares = cutoffs[0] * load * _impedance(assembly, waves) / j0(waves * radius) ** 2

        def field(x: Array, y: Array) -> Array:
            return j0(np.hypot(x[:, None], y)[..., None] * waves) @ shares / board.area

    else:
        along = [np.pi * np.arange(n) / width for n, width in zip(counts, board.size, strict=True)]
        waves = np.hypot(along[0][:, None], along[1])

        def cosines(axis: int, at: Any) -> Array:
            return np.cos(np.multiply.outer(at + board.size[axis] / 2, along[axis]))

        shares = np.zeros_like(waves)
        for patch in board.carries:
            means = [cosines(i, patch.center[i]) * cutoffs[i] * 2 for i in (0, 1)]
            for i, mean in enumerate(means):
                mean[0] /= 2
                if not patch.is_round:
                    mean *= np.sinc(along[i] * patch.size[i] / (2 * np.pi))
            load = patch.power * np.outer(*means)
            shares += load * _disc_mean(waves, patch) if patch.is_round else load
        shares *= _impedance(assembly, waves)

        def field(x: Array, y: Array) -> Array:
            return cosines(0, x) @ shares @ cosines(1, y).T / board.area

    return _read(assembly, {block.name: field for block in board.walk()})


def _disc_mean(waves: Array, disc: Block) -> Array:
    """Give the mean of each mode over a disc, divided by its value at the centre."""
    phases = np.maximum(waves * disc.size[0] / 2, 1e-12)
    return 2 * j1(phases) / phases


def _impedance(assembly: Assembly, waves: Array) -> Array:
    """Give the rise per unit of flux on top of the board, for wave numbers per millimetre."""
    waves = np.maximum(waves, 1e-12)
    impedance = np.full_like(waves, 1 / assembly.film)
    for layer in assembly.board.layers:
        impedance += layer.resistance
        slope, own = np.tanh(waves * layer.thickness), layer.conductivity * waves / MM
        impedance = (impedance + slope / own) / (1 + impedance * own * slope)
    return impedance


class _Modes:
    """These are the eigenfunctions of finite elements on an interval with insulated ends.

    They are orthonormal, with the weight 2 pi r if they are radial. The first is constant.
    """

    def __init__(self, vertices: Array, degree: int, is_radial: bool) -> None:
        self.vertices, self.degree = vertices, degree
        nodes = -np.cos(np.pi * np.arange(degree + 1) / degree)
        self.lagrange = np.linalg.inv(legvander(nodes, degree))
        points, weights = leggauss(degree + 1)
        halves = np.diff(vertices)[:, None] / 2
        self.points = (vertices[:-1, None] + halves * (points + 1)).ravel()
        self.weights = (halves * weights).ravel() * (2 * np.pi * self.points if is_radial else 1)
        roots = np.sqrt(self.weights)[:, None]
        values, slopes = (roots * self._basis(self.points, order) for order in (0, 1))
        # On so graded a mesh, an SVD keeps the long waves that an eigensolver would lose.
        factor = cholesky(values.T @ values)
        _, waves, turn = svd(solve_triangular(factor, slopes.T, trans="T").T, full_matrices=False)
        self.waves, self.vectors = waves[::-1], solve_triangular(factor, turn[::-1].T)
        self.waves[0], self.vectors[:, 0] = 0, self.weights.sum() ** -0.5

    def _basis(self, x: Array, order: int = 0) -> Array:
        n_cells = len(self.vertices) - 1
        cells = np.clip(np.searchsorted(self.vertices, x) - 1, 0, n_cells - 1)
        halves = np.diff(self.vertices)[cells] / 2
        local = legval((x - self.vertices[cells]) / halves - 1, legder(self.lagrange, order))
        basis = np.zeros((len(x), n_cells * self.degree + 1))
        columns = cells[:, None] * self.degree + np.arange(self.degree + 1)
        np.put_along_axis(basis, columns, (local / halves**order).T, axis=1)
        return basis

    def __call__(self, x: Array) -> Array:
        return self._basis(x) @ self.vectors

    def overlaps(self, inner: "_Modes") -> Array:
        """Integrate each of these modes against each on a part of the interval."""
        return self(inner.points).T @ (inner.weights[:, None] * inner(inner.points))


def _ends(block: Block, axis: int) -> tuple[float, float]:
    half = block.size[axis] / 2
    return (0, half) if block.is_round else (block.center[axis] - half, block.center[axis] + half)


def _graded_mesh(board: Block, axis: int, finest: float) -> Array:
    """Give vertices on every edge of a block, and at distances from it that grow threefold."""
    edges = np.unique(np.round([_ends(block, axis) for block in board.walk()], 10))
    steps = finest * min(min(block.size) for block in board.walk()) * 3.0 ** np.arange(30)
    vertices = [edges]
    for low, high in pairwise(edges):
        near = steps[steps < 0.4 * (high - low)]
        vertices += [np.array([(low + high) / 2])]
        vertices += [low + near] if low > edges[0] else []
        vertices += [high - near] if high < edges[-1] else []
    return np.sort(np.concatenate(vertices))


def _two_port(block: Block, waves: Array) -> tuple[Array, Array, Array]:
    """Give the top, mutual and bottom impedances of each mode, and zero for the constant one.

    If fluxes g and f run down through the top and the bottom, the rise is top * g - mutual * f on
    the top, and mutual * g - bottom * f beneath the lowest contact.
    """
    top = mutual = bottom = np.zeros_like(waves)
    varies, waves = waves > 0, np.where(waves > 0, waves, 1)
    for i, layer in enumerate(block.layers):
        depth, unit = waves * layer.thickness, MM / (layer.conductivity * waves)
        own, across = unit / np.tanh(depth), -2 * unit * np.exp(-depth) / np.expm1(-2 * depth)
        if i == 0:
            top, mutual, bottom = own, across, own + layer.resistance
        else:
            loop = top + layer.resistance + own
            top, bottom = own - across**2 / loop, bottom - mutual**2 / loop
            mutual = mutual * across / loop
    return top * varies, mutual * varies, bottom * varies


class _Stack:
    """A stack holds the modes and impedances of a block. Round ones have one column of modes."""

    def __init__(self, block: Block, meshes: list[Array], degree: int) -> None:
        self.block = block
        self.modes = []
        for axis, mesh in enumerate(meshes):
            low, high = _ends(block, axis)
            inside = mesh[(mesh > low - 1e-9) & (mesh < high + 1e-9)]
            self.modes.append(_Modes(inside, degree, block.is_round))
        across = np.zeros(1) if block.is_round else self.modes[1].waves
        self.waves = np.hypot(self.modes[0].waves[:, None], across)
        self.top, self.mutual, self.bottom = _two_port(block, self.waves)
        self.root_area = block.area**0.5 / MM  # The constant mode is one over this.

    def overlaps(self, inner: "_Stack") -> tuple[Array, Array]:
        across = np.eye(1) if self.block.is_round else self.modes[1].overlaps(inner.modes[1])
        return self.modes[0].overlaps(inner.modes[0]), across

    def field(self, shares: Array, x: Array, y: Array) -> Array:
        if self.block.is_round:
            radii = np.hypot(x[:, None], y)
            return (self.modes[0](radii.ravel()) @ shares).reshape(radii.shape)
        return self.modes[0](x) @ shares @ self.modes[1](y).T


def finite_elements(assembly: Assembly, degree: int = 6, finest: float = 1e-4) -> dict[str, float]:
    """Solve with graded tensor-product elements across the layers, and exactly through them.

    The blocks must be all rectangular, or all round and coaxial. The smallest element is `finest`
    times the smallest block. The unknowns are the modes of the flux under each carried block. The
    mean of that flux is known, since all heat leaves through the board.
    """
    board = assembly.board
    meshes = [_graded_mesh(board, axis, finest) for axis in range(len(board.size))]
    stacks = {block.name: _Stack(block, meshes, degree) for block in board.walk()}
    base = stacks[board.name]
    joints = [(low, stacks[block.name]) for low in stacks.values() for block in low.block.carries]
    overlaps = [low.overlaps(high) for low, high in joints]
    splits = np.cumsum([high.waves.size for _, high in joints])[:-1]
    # A patch has a uniform flux, so none of its modes is unknown.
    is_free = np.concatenate([high.bottom.ravel() > 0 for _, high in joints])

    def respond(unknowns: Array, load: float) -> tuple[dict[str, Array], Array]:
        """Give the rise on each top, less its mean, and the mismatch of the rises at the joints."""
        entering = {name: np.zeros_like(stack.waves) for name, stack in stacks.items()}
        leaving = {}
        parts = np.split(unknowns * is_free, splits)
        for (low, high), (x, y), part in zip(joints, overlaps, parts, strict=True):
            flux = leaving[high.block.name] = part.reshape(high.waves.shape)
            flux[0, 0] = load * high.block.total_power / high.block.area * high.root_area
            entering[low.block.name] += x @ flux @ y.T
        to_ambient = np.where(base.waves > 0, base.bottom + 1 / assembly.film, np.inf)
        leaving[board.name] = base.mutual * entering[board.name] / to_ambient
        tops = {k: s.top * entering[k] - s.mutual * leaving[k] for k, s in stacks.items()}
        gaps = []
        for (low, high), (x, y) in zip(joints, overlaps, strict=True):
            name = high.block.name
            beneath = high.mutual * entering[name] - high.bottom * leaving[name]
            gaps.append((x.T @ tops[low.block.name] @ y - beneath).ravel())
        return tops, np.concatenate(gaps) * is_free

    n = len(is_free)
    diagonal = [high.bottom + _two_port(low.block, high.waves)[0] for low, high in joints]
    scales = np.where(is_free, np.concatenate(diagonal, axis=None), 1)
    unknowns, failed = cg(
        LinearOperator((n, n), lambda v: respond(v, 0)[1], dtype=float),
        -respond(np.zeros(n), 1)[1],
        rtol=1e-9,
        maxiter=1000,
        M=LinearOperator((n, n), lambda v: v / scales, dtype=float),
    )
    if failed:
        raise RuntimeError("The fluxes at the joints did not converge.")
    tops = respond(unknowns, 1)[0]
    underside = board.total_power / (board.area * assembly.film)
    tops[board.name][0, 0] = (underside + _mean_drop(board)) * base.root_area
    for (low, high), (x, y) in zip(joints, overlaps, strict=True):
        beneath = x[:, 0] @ tops[low.block.name] @ y[:, 0]
        tops[high.block.name][0, 0] = beneath + _mean_drop(high.block) * high.root_area
    fields: dict[str, Field] = {k: partial(s.field, tops[k]) for k, s in stacks.items()}
    fields |= {h.block.name: fields[low.block.name] for low, h in joints if not h.block.layers}
    return _read(assembly, fields)


def _mean_drop(block: Block) -> float:
    """Give the fall of the mean temperature from the top of a block to what it stands on."""
    if not block.layers:
        return 0.0
    own = [layer.thickness * MM / layer.conductivity for layer in block.layers]
    resistance = sum(own) + sum(layer.resistance for layer in block.layers)
    return (block.total_power * resistance - block.power * own[-1] / 2) / block.area


def _read(assembly: Assembly, fields: dict[str, Field]) -> dict[str, float]:
    """Read the probes, and the maximum, which is on top of a source since the heat runs down."""
    found = {"max": max(_peak(fields[block.name], block) for block in assembly.sources)}
    for i, (block, (x, y)) in enumerate(assembly.probes):
        found[f"probe {i}"] = fields[block.name](np.array([x]), np.array([y])).item()
    return found


def _peak(field: Field, block: Block) -> float:
    """Search the top of a block on ever smaller grids."""
    center = best = np.array(block.center)
    half = np.array([block.size[0], block.size[-1]]) / 2 * (0.5**0.5 if block.is_round else 1)
    for zoom in 0.25 ** np.arange(6):
        grid = best + zoom * half * np.linspace(-1, 1, 9)[:, None]
        x, y = np.clip(grid, center - half, center + half).T
        values = field(x, y)
        i, j = np.unravel_index(values.argmax(), values.shape)
        best = np.array([x[i], y[j]])
    return float(values.max())


def _distance(first: dict[str, float], second: dict[str, float]) -> str:
    return f"{max(abs(first[label] - second[label]) for label in first) / first['max']:.0e}"


def main() -> None:
    """Print the rises. Differences are the largest, as shares of the highest rise."""
    from known_assemblies import DESCRIPTIONS

    print("| Assembly | Method | Highest rise | Probes | To finer | Series to elements |")
    for name, assembly in DESCRIPTIONS.items():
        found, other = rises(assembly), ""
        finer_elements = partial(finite_elements, assembly, degree=8, finest=1e-5)
        if assembly.has_only_patches:
            method, finer = "series", series(assembly, terms=60)
            if len({block.is_round for block in assembly.board.walk()}) == 1:
                other = _distance(found, finer_elements())
        else:
            method, finer = "elements", finer_elements()
        highest, *probes = (f"{value:.4f}" for value in found.values())
        row = name, method, highest, ", ".join(probes), _distance(found, finer), other
        print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
