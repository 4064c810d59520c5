"""Sum factorisation: 1D operations along the axes of n^d values, x fastest."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from .._arrays import Floats
from .._simd.control import loop
from .._simd.memory import Buffer
from .._simd.values import Index, Vec
from .even_odd import apply_matrix, multiply

LineOperator = Callable[[Sequence[Vec]], list[Vec]]


def lines(n: int, dim: int, axis: int) -> Iterator[tuple[Index, list[Index]]]:
    """A run-time loop over the lines along `axis`: the line's number, and its n entries."""
    stride = n**axis
    for outer in loop(n ** (dim - 1 - axis)):
        for inner in loop(stride):
            first = outer * (n * stride) + inner
            yield outer * stride + inner, [first + i * stride for i in range(n)]


@dataclass(frozen=True)
class Tensor:
    """n^dim vectors on the stack."""

    n: int
    dim: int
    data: Buffer

    @classmethod
    def empty(cls, n: int, dim: int) -> "Tensor":
        return cls(n, dim, Buffer.empty(n**dim))

    def read(self, entries: Sequence[Index]) -> list[Vec]:
        return [self.data[entry] for entry in entries]

    def write(self, entries: Sequence[Index], values: Sequence[Vec], *, add: bool = False) -> None:
        for entry, value in zip(entries, values, strict=True):
            self.data[entry] = self.data[entry] + value if add else value

    def x_line(self, line: Index) -> list[Index]:
        """The entries of one line along x."""
        return [line * self.n + i for i in range(self.n)]

    def sweep(self, matrix: Floats, axis: int, out: "Tensor", *, add: bool = False) -> None:
        """Applies `matrix` along `axis`, in O(n^(dim+1)). `out` may be this tensor."""
        for _, entries in lines(self.n, self.dim, axis):
            out.write(entries, apply_matrix(matrix, self.read(entries)), add=add)

    def change_basis(self, matrix: Floats, out: "Tensor") -> None:
        """Along all axes, for a matrix without symmetry. `out` may be this tensor."""
        for axis in range(self.dim):
            for _, entries in lines(self.n, self.dim, axis):
                out.write(entries, multiply(matrix, (out if axis else self).read(entries)))

    def sweep_all_axes(self, matrix: Floats) -> None:
        for axis in range(self.dim):
            self.sweep(matrix, axis, self)


def along_all_axes(operator: LineOperator, values: Sequence[Vec], n: int) -> list[Vec]:
    """Applies `operator` along each axis of n or n^2 values that stay in registers."""
    rows = [operator(values[at : at + n]) for at in range(0, len(values), n)]
    if len(rows) == 1:
        return rows[0]
    columns = [operator(column) for column in zip(*rows, strict=True)]
    return [value for row in zip(*columns, strict=True) for value in row]
