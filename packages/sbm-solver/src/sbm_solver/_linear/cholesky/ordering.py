"""The order of elimination, by approximate minimum fill on the graph of the elements.

Unknowns that lie in the same elements are one *variable*. Eliminating one joins its elements into a
new one (Amestoy, Davis and Duff, SIMAX 17(4), 1996; Rothberg and Eisenstat, SIMAX 19(3), 1998).
"""

from typing import NamedTuple

import numpy as np

from sbm_core.backend import Floats, Ints, distinct, inner, jit, ramps

# A front joins its parent if that adds few operations for each entry that it need not pass on.
_OPERATIONS_PER_ENTRY, _OPERATIONS_PER_CALL, _MOST_ZEROS = 30.0, 2e6, 0.25


class Supernodes(NamedTuple):
    """Unknown i is eliminated as number `ranks[i]`, and all else is in those numbers.

    Supernode s has the columns from `columns[s]` to `columns[s + 1]`, and below those the ascending
    `rows[starts[s] : starts[s + 1]]`.
    """

    ranks: Ints
    columns: Ints
    starts: Ints
    rows: Ints

    @property
    def sizes(self) -> Ints:
        """The entries that each one stores."""
        widths = np.diff(self.columns)
        return widths * (widths + np.diff(self.starts))


def find_supernodes(owners: Ints, unknowns: Ints, n_unknowns: int) -> Supernodes:
    """Element `owners[i]`, which ascend, has the unknown `unknowns[i]`. Each has some element."""
    n_elements = int(owners[-1]) + 1
    names = np.random.default_rng(0).integers(2**63, size=n_elements + n_unknowns)
    hashes = np.zeros(n_unknowns, dtype=np.int64)
    np.add.at(hashes, unknowns, names[owners])
    _, first, variables, weights = np.unique(hashes, True, True, True)
    is_first = first[variables[unknowns]] == unknowns
    owners, members, count = owners[is_first], variables[unknowns[is_first]], len(first)
    by_variable = (
        np.r_[0, np.cumsum(np.bincount(members))],
        owners[np.argsort(members, kind="stable")],
    )
    capacity, n_fronts = 8 * len(members), -1
    while n_fronts < 0:
        starts, pool = np.zeros(n_elements + count + 1, np.int64), np.zeros(capacity, np.int64)
        starts[1 : n_elements + 1], pool[: len(members)] = np.cumsum(np.bincount(owners)), members
        table = np.full((4, n_elements + count), -1)
        lists = by_variable[0], by_variable[1].copy(), starts, pool
        n_fronts = _eliminate(n_elements, *lists, names, weights.copy(), *table)
        capacity *= 4
    parents, heights = table[:2, n_elements : n_elements + n_fronts]
    fronts, twins = table[2:, :count]
    while (is_open := fronts < 0).any():
        fronts[is_open], twins[is_open] = fronts[twins[is_open]], twins[twins[is_open]]
    homes, parents, fronts = (
        np.arange(n_fronts),
        (parents - n_elements).clip(-1),
        fronts - n_elements,
    )
    _amalgamate(parents, np.bincount(fronts, weights), heights.astype(np.float64), homes)
    is_kept = homes == np.arange(n_fronts)
    numbers = np.append((np.cumsum(is_kept) - 1)[homes], -1)
    ranks = np.empty(n_unknowns, dtype=np.int64)
    ranks[np.lexsort((variables, fronts[variables], numbers[fronts[variables]]))] = np.arange(
        n_unknowns
    )
    columns = np.r_[0, np.cumsum(np.bincount(numbers[fronts], weights))].astype(np.int64)
    firsts = np.full(count, n_unknowns)
    np.minimum.at(firsts, variables, ranks)
    starts, below = _rows_below(columns, numbers[parents[is_kept]], owners, firsts[members])
    lengths = np.zeros(n_unknowns, dtype=np.int64)
    lengths[firsts] = weights
    lengths = lengths[below]
    return Supernodes(
        ranks,
        columns,
        np.r_[0, np.cumsum(lengths)][starts],
        np.repeat(below, lengths) + ramps(lengths),
    )


def _rows_below(columns: Ints, parents: Ints, owners: Ints, firsts: Ints) -> tuple[Ints, Ints]:
    """The later variables that each supernode meets, by the ranks of their first unknowns."""
    lowest = np.minimum.reduceat(firsts, np.flatnonzero(np.diff(owners, prepend=-1)))
    homes = (np.searchsorted(columns, lowest, "right") - 1)[
        np.cumsum(np.diff(owners, prepend=-1) > 0) - 1
    ]
    order = np.argsort(homes, kind="stable")
    met = [
        [own]
        for own in np.split(firsts[order], np.searchsorted(homes[order], range(1, len(parents))))
    ]
    found = []
    for parts, stop, parent in zip(met, columns[1:], parents, strict=True):
        rows = distinct(np.concatenate(parts))
        found.append(rows[rows.searchsorted(stop) :])
        if parent >= 0:
            met[parent].append(found[-1])
    return np.cumsum([0, *map(len, found)]), np.concatenate(found)


@jit
def _amalgamate(parents: Ints, widths: Floats, heights: Floats, homes: Ints) -> None:
    """Sets the front that each one ends in. Parents follow their children."""
    zeros = np.zeros(len(parents))
    for front, parent in enumerate(parents):
        if parent >= 0:
            width, height, size = widths[front], heights[front], widths[parent] + heights[parent]
            added = zeros[front] + zeros[parent] + width * (size - height)
            is_cheap = (
                width * (size**2 - height**2)
                < _OPERATIONS_PER_ENTRY * height**2 + _OPERATIONS_PER_CALL
            )
            if is_cheap and added < _MOST_ZEROS * (width + widths[parent]) * (size + width):
                homes[front], zeros[parent] = parent, added
                widths[parent] += width
    for front in range(len(parents) - 1, -1, -1):
        homes[front] = homes[homes[front]]


@inner
def _move(queue: Ints, variable: int, bucket: int) -> None:
    """The rows link each entry to its neighbours. The buckets' heads follow the variables."""
    following, before = queue[0], queue[1]
    following[before[variable]], before[following[variable]] = following[variable], before[variable]
    following[variable] = before[variable] = variable
    if bucket >= 0:
        following[variable], before[variable] = following[bucket], bucket
        before[following[bucket]] = variable
        following[bucket] = variable


@jit
def _eliminate(
    n_elements: int,
    places: Ints,
    elements: Ints,
    starts: Ints,
    pool: Ints,
    names: Ints,
    weights: Ints,
    parents: Ints,
    sizes: Ints,
    fronts: Ints,
    twins: Ints,
) -> int:
    """Returns the number of fronts, which are the new elements; or -1 if the `pool` is too small.

    Variable v is in the `elements` from `places[v]` on, and element e has the variables of the
    `pool` from `starts[e]` on. Sets each element's parent and size, and for each variable its
    front, or the twin that it has joined.
    """
    count, n_buckets = len(weights), len(names) - n_elements + 1
    queue, stops = np.empty((2, count + n_buckets), np.int64), places[1:].copy()
    for entry in range(count + n_buckets):
        queue[0, entry] = queue[1, entry] = entry
    marks, outside = np.full((2, len(parents)), -1), np.zeros(len(parents), np.int64)
    hashes, slots = np.zeros(count, np.int64), np.full(4 * count, -1)
    for element in range(n_elements):
        sizes[element] = 0
        for variable in pool[starts[element] : starts[element + 1]]:
            sizes[element] += weights[variable]
    for variable in range(count):
        degree = 0
        for element in elements[places[variable] : stops[variable]]:
            degree += sizes[element] - weights[variable]
        _move(queue, variable, count + min(int(degree / np.sqrt(weights[variable])), n_buckets - 1))
    new, least = n_elements, count
    while True:
        while least < queue.shape[1] and queue[0, least] == least:
            least += 1
        if least == queue.shape[1]:
            return new - n_elements
        if starts[new] + count > len(pool):
            return -1
        pivot, end = queue[0, least], starts[new]
        for element in elements[places[pivot] : stops[pivot]]:
            parents[element] = new
            for variable in pool[starts[element] : starts[element + 1]]:
                if weights[variable] and marks[0, variable] != new:
                    marks[0, variable], pool[end], end = new, variable, end + 1
        members = pool[starts[new] : end]
        for variable in members:  # How much of each other element lies outside the new one.
            for element in elements[places[variable] : stops[variable]]:
                if marks[1, element] != new:
                    marks[1, element], outside[element] = new, sizes[element]
                outside[element] -= weights[variable]
        sizes[new] = 0
        for variable in members:
            _move(queue, variable, -1)
            kept, hashes[variable] = places[variable], 0
            for element in elements[places[variable] : stops[variable]]:
                if outside[element]:
                    elements[kept], kept = element, kept + 1
                    hashes[variable] += names[element]
                else:
                    parents[element] = new
            if kept == places[variable]:
                fronts[variable], weights[variable] = new, 0
                continue
            elements[kept], stops[variable] = new, kept + 1
            sizes[new] += weights[variable]
            slot = hashes[variable] % len(slots)
            twin = slots[slot]
            if (
                twin >= 0
                and twin != variable
                and marks[0, twin] == -new - 2
                and hashes[twin] == hashes[variable]
            ):
                twins[variable], weights[twin], weights[variable] = (
                    twin,
                    weights[twin] + weights[variable],
                    0,
                )
            else:
                slots[slot], marks[0, variable] = variable, -new - 2
        for variable in members:
            if weights[variable]:
                clique = degree = sizes[new] - weights[variable]
                for element in elements[places[variable] : stops[variable] - 1]:
                    degree += outside[element]
                fill = np.sqrt((degree**2 - clique**2) / weights[variable])
                bucket = count + min(int(fill), n_buckets - 1)
                _move(queue, variable, bucket)
                least = min(least, bucket)
        new += 1
        starts[new] = end
