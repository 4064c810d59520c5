"""Times loading, classifying and projecting a surface file at two sizes, a factor of ten apart.

python benchmarks/surface_scaling.py
"""

import tempfile
import time
from pathlib import Path

import numpy as np

from sbm_core import Domain, Grid
from sbm_core._arrays import Floats
from sbm_geometry import load, surrogate_domain

CELLS = 128
SIZES = (100_000, 1_000_000)


def write_rippled_torus(path: Path, n_triangles: int) -> None:
    """A binary STL file with about that many triangles."""
    n_around = round((n_triangles / 5) ** 0.5)
    shape = round(n_triangles / 2 / n_around), n_around
    u, v = 2 * np.pi * np.indices(shape) / np.reshape(shape, (2, 1, 1))
    minor = 0.4 + 0.04 * np.sin(9 * u) * np.cos(5 * v)
    major = 1 + minor * np.cos(v)
    a = np.stack([major * np.cos(u), major * np.sin(u), minor * np.sin(v)], axis=-1)
    b, c, d = (np.roll(a, shift, axis=(0, 1)) for shift in ((-1, 0), (-1, -1), (0, -1)))
    corners = np.stack([a, b, c, a, c, d], axis=2).reshape(-1, 9)
    records = np.zeros(len(corners), dtype=[("floats", "<f4", 12), ("attribute", "<u2")])
    records["floats"][:, 3:] = corners
    path.write_bytes(bytes(80) + len(records).to_bytes(4, "little") + records.tobytes())


def face_points(domain: Domain) -> Floats:
    """The 3 x 3 Gauss points that degree 2 needs on each surrogate face."""
    gauss = (np.polynomial.legendre.leggauss(3)[0] + 1) / 2
    square, points = gauss[np.indices((3, 3)).reshape(2, -1)], []
    for face in range(6):
        offsets = np.insert(square, face // 2, face % 2, axis=0)
        index = domain.cells_at_boundary(face).indices()[:, :, None] + offsets[:, None]
        points.append(domain.grid.points(index.reshape(3, -1)))
    return np.hstack(points)


def measure(path: Path, cells: int) -> tuple[int, Floats]:
    """The number of points, and the seconds to load, classify and project."""
    times = [time.perf_counter()]
    shape = load(path)
    times.append(time.perf_counter())
    grid = Grid((-1.5, -1.5, -0.75), (1.5, 1.5, 0.75), (cells, cells, cells // 2))
    domain = surrogate_domain(shape, grid, threshold=0.5)
    times.append(time.perf_counter())
    shifted = domain.closest_point(face_points(domain))
    times.append(time.perf_counter())
    return shifted.shape[1], np.diff(times)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "torus.stl")
        write_rippled_torus(path, 1000)
        measure(path, 16)  # Imports and compilation are not part of the measurement.
        print("triangles    points    load  classify  project   total (s)")
        totals = []
        for size in SIZES:
            write_rippled_torus(path, size)
            n_points, seconds = measure(path, CELLS)
            totals.append(seconds.sum())
            print(f"{size:9,} {n_points:9,}", *(f"{s:8.2f}" for s in (*seconds, totals[-1])))
    print(f"Ten times the triangles took {totals[1] / totals[0]:.1f} times as long.")


if __name__ == "__main__":
    main()
