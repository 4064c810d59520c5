"""Formulas in x, y and z. They are parsed, held to a whitelist and interpreted, never executed.

Every value is a float64, so no power takes long. A condition is 1 or 0, or NaN if it compares NaN.
"""

import ast
import difflib
import re
import warnings
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from sbm_core.backend import Field, Floats, format_point
from sbm_geometry.backend import Enclosure

from .bounds import ON_RANGES, Range
from .parameters import current

MAX_LENGTH, MAX_DEPTH = 2000, 100

Operation = Callable[..., Any]


def _comparison(compare: Operation) -> Operation:
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, compare(a, b))


def _of_all(combine: Operation) -> Operation:
    return lambda *values: reduce(combine, values)


_all = _of_all(lambda a, b: np.where((a == 0) | (b == 0), 0.0, a * b))
_any = _of_all(lambda a, b: np.where((a == 1) | (b == 1), 1.0, a + b))

_COORDINATES = ("x", "y", "z")
_VARIABLES = (*_COORDINATES, "t", "T")  # In the order of a term's arguments.
_CONSTANTS = {"pi": np.pi, "e": np.e}
_ARITHMETIC: dict[type, str] = {
    ast.Add: "add",
    ast.Sub: "subtract",
    ast.Mult: "multiply",
    ast.Div: "divide",
    ast.Mod: "mod",
    ast.Pow: "power",
    ast.UAdd: "positive",
    ast.USub: "negative",
}
_COMPARISONS: dict[type, str] = {
    ast.Lt: "less",
    ast.LtE: "less_equal",
    ast.Gt: "greater",
    ast.GtE: "greater_equal",
    ast.Eq: "equal",
    ast.NotEq: "not_equal",
}
_OF_ONE = (
    *("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh"),
    *("exp", "log", "log10", "sqrt", "abs", "sign", "floor", "ceil"),
)
# With the number of arguments; None stands for two or more.
_FUNCTIONS: dict[str, tuple[Operation, int | None]] = {
    **{name: (getattr(np, name), 1) for name in _OF_ONE},
    "atan2": (np.atan2, 2),
    "hypot": (_of_all(np.hypot), None),
    "min": (_of_all(np.minimum), None),
    "max": (_of_all(np.maximum), None),
    "where": (lambda holds, a, b: np.where(holds == 1, a, np.where(holds == 0, b, np.nan)), 3),
}
# A formula names its operations. These are for points, and `ON_RANGES` are for boxes.
_ON_POINTS: dict[str, Operation] = {
    **{name: getattr(np, name) for name in _ARITHMETIC.values()},
    **{name: _comparison(getattr(np, name)) for name in _COMPARISONS.values()},
    **{name: function for name, (function, _) in _FUNCTIONS.items()},
    "number": np.float64,
    "not": lambda holds: 1 - holds,
    "and": _all,
    "or": _any,
}
_TYPOGRAPHY = str.maketrans(
    {"^": "**", "\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\N{GREEK SMALL LETTER PI}": "pi"}
    | {"\N{LESS-THAN OR EQUAL TO}": "<=", "\N{GREATER-THAN OR EQUAL TO}": ">="}
)


RESERVED = frozenset([*_VARIABLES, *_CONSTANTS, *_FUNCTIONS])


def suggestion(word: str, known: Collection[str]) -> str:
    close = difflib.get_close_matches(word.lower(), list(known), n=1, cutoff=0.7)
    return f"Did you mean {close[0]!r}?" if close else f"Choose from: {', '.join(known)}."


class Term(NamedTuple):
    evaluate: Callable[[Any, dict[str, Operation]], Any]
    is_condition: bool = False


def _applied(name: str, terms: list[Term], *, is_condition: bool = False) -> Term:
    return Term(lambda x, on: on[name](*[term.evaluate(x, on) for term in terms]), is_condition)


def _number(value: float) -> Term:
    return Term(lambda x, on: on["number"](value))


def values_of(term: Term, arguments: Sequence[Floats]) -> Floats:
    with np.errstate(all="ignore"):
        return np.asarray(term.evaluate(arguments, _ON_POINTS))


def bounds_of(term: Term, arguments: Sequence[Floats]) -> Enclosure:
    """Each argument is a number, or an array as in a `Range`."""
    given = [np.array(own, dtype=np.float64, ndmin=3) for own in arguments]
    with np.errstate(all="ignore"):
        found = term.evaluate([Range(own, own) for own in given], ON_RANGES)
        bounds = found.low, found.high, found.may_jump
    count = max(own.shape[-1] for own in given)
    return Enclosure(*(np.broadcast_to(array, count) for array in bounds))


def _names_in(node: ast.AST) -> frozenset[str]:
    """With "x" for any coordinate."""
    names = {own.id for own in ast.walk(node) if isinstance(own, ast.Name)}
    return frozenset("x" if name in _COORDINATES else name for name in names & {*_VARIABLES})


class Formula:
    """A function of position. `origin`, such as a flag or a key, begins each of its errors.

    One that `may_vary` may have t and T among its `names`; see `Expression`.
    """

    def __init__(
        self, text: str, origin: str, *, is_condition: bool = False, may_vary: bool = False
    ) -> None:
        self._text, self._origin, self._dim = text, origin, 0
        self._variables = _VARIABLES if may_vary else _COORDINATES
        self._tree = tree = self._parsed()
        self._parameters, words = current(), re.findall(r"\w+", text)
        self._used = {word: self._parameters[word] for word in words if word in self._parameters}
        self.term = self._condition(tree, 1) if is_condition else self._walk(tree, 1)
        self.names = _names_in(tree)
        if not self.names:
            self(np.zeros((0, 1)))

    def __str__(self) -> str:
        return self._text

    def __eq__(self, other: object) -> bool:
        """A file that is read again gives equal ones, unless their parameters have changed."""
        return isinstance(other, Formula) and (self._text, self._used) == (other._text, other._used)

    def __hash__(self) -> int:
        return hash(self._text)

    def __call__(self, x: Floats) -> Floats:
        values = np.broadcast_to(values_of(self.term, list(x)), x.shape[1:])
        if not (finite := np.isfinite(values)).all():
            place = f" at {format_point(x[:, finite.argmin()])}" if self._dim else ""
            raise self._error(
                f"is NaN or infinite{place}. Check its divisions, roots, powers and logarithms."
            )
        return values

    def enclose(self, corners: Floats, rounding: Floats | None = None) -> Enclosure:
        """See `Enclosable`."""
        sides = corners[:, None]
        if rounding is not None:
            sides = sides + rounding[:, None, None] * np.array([[[-1]], [[1]]])
        return bounds_of(self.term, list(sides))

    def terms_in_time(self) -> list[Term]:
        """Its largest parts that depend on t, and on nothing else."""

        def search(node: ast.AST) -> Iterator[Term]:
            if isinstance(node, ast.expr) and _names_in(node) == {"t"}:
                yield self._walk(node, 1)
            else:
                for child in ast.iter_child_nodes(node):
                    yield from search(child)

        return list(search(self._tree))

    def in_dimension(self, dim: int) -> "Formula":
        if self._dim > dim:
            raise self._error("uses z, but the shape is 2D. Use only x and y.")
        return self

    def as_field(self, dim: int) -> Field:
        """A number if it is constant, since constant coefficients have faster kernels."""
        return self.in_dimension(dim) if self._dim else float(self(np.zeros((0, 1)))[0])

    def _error(self, problem: str) -> ValueError:
        shown = self._text if len(self._text) <= 80 else self._text[:77] + "..."
        return ValueError(f"{self._origin}: the formula {shown!r} {problem}")

    def _parsed(self) -> ast.expr:
        if len(self._text) > MAX_LENGTH:
            raise self._error(f"is longer than {MAX_LENGTH} characters. Shorten it.")
        text = " ".join(self._text.translate(_TYPOGRAPHY).split())
        if stray := re.search(r"[^A-Za-z0-9_ .,()+\-*/%<>=!]", text):
            remedy = "Write 'and', 'or' or 'not'." if stray[0] in "&|~" else "Remove it."
            raise self._error(f"has the character {stray[0]!r}, which is not allowed. {remedy}")
        try:
            with warnings.catch_warnings(action="ignore"):
                return ast.parse(text, mode="eval").body
        except (SyntaxError, RecursionError, MemoryError):
            raise self._error(
                "cannot be read. Check its brackets, and write every product with *, as in 2*x. "
                "A formula takes no unit."
            ) from None

    def _walk(self, node: ast.expr, depth: int) -> Term:
        if depth > MAX_DEPTH:
            raise self._error(f"is more than {MAX_DEPTH} operations deep. Simplify it.")

        def numbers(*nodes: ast.expr) -> list[Term]:
            return [self._walk(child, depth + 1) for child in nodes]

        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                return _number(float(str(value)))  # As text, a huge integer becomes infinity.
            case ast.Name(id=name):
                return self._name(name)
            case ast.BinOp(left, op, right) if type(op) in _ARITHMETIC:
                return _applied(_ARITHMETIC[type(op)], numbers(left, right))
            case ast.UnaryOp(op, operand) if type(op) in _ARITHMETIC:
                return _applied(_ARITHMETIC[type(op)], numbers(operand))
            case ast.UnaryOp(ast.Not(), operand):
                negated = [self._condition(operand, depth + 1)]
                return _applied("not", negated, is_condition=True)
            case ast.BoolOp(op, values):
                terms = [self._condition(value, depth + 1) for value in values]
                return _applied(
                    "and" if isinstance(op, ast.And) else "or", terms, is_condition=True
                )
            case ast.Compare(left, ops, others) if all(type(op) in _COMPARISONS for op in ops):
                terms = numbers(left, *others)

                def chain(x: Any, on: dict[str, Operation]) -> Any:
                    sides = [term.evaluate(x, on) for term in terms]
                    links = zip(ops, sides, sides[1:], strict=False)
                    return on["and"](*(on[_COMPARISONS[type(op)]](a, b) for op, a, b in links))

                return Term(chain, is_condition=True)
            case ast.Call(ast.Name(id="where"), [first, *others], []):
                terms = [self._condition(first, depth + 1), *numbers(*others)]
                return _applied(self._function("where", len(terms)), terms)
            case ast.Call(ast.Name(id=name), arguments, []):
                return _applied(self._function(name, len(arguments)), numbers(*arguments))
            case ast.Tuple():
                raise self._error("has a comma outside a function. Write decimals as in 0.5.")
        raise self._error(
            "has a part that is not allowed. Use numbers, x, y, z, + - * / ^, comparisons and "
            "functions such as sin(x), and write every product with *."
        )

    def _condition(self, node: ast.expr, depth: int) -> Term:
        term = self._walk(node, depth)
        if not term.is_condition:
            raise self._error("has a number where a comparison such as z < 0.01 is needed.")
        return term

    def _name(self, name: str) -> Term:
        if name in _CONSTANTS:
            return _number(_CONSTANTS[name])
        if name in self._parameters:
            self._parameters.used.add(name)
            return _number(self._parameters[name])
        if name in _FUNCTIONS:
            raise self._error(f"uses {name} without arguments. Write {name}(...).")
        if name not in self._variables:
            known = suggestion(name, [*self._variables, *_CONSTANTS, *self._parameters])
            if name in _VARIABLES:
                known = "Only the loads, films and conductivities of a heat problem have t and T."
            raise self._error(f"has the unknown name {name!r}. {known}")
        axis = _VARIABLES.index(name)
        self._dim = max(self._dim, (axis + 1) * (name in _COORDINATES))
        return Term(lambda x, on: x[axis])

    def _function(self, name: str, n_given: int) -> str:
        if name not in _FUNCTIONS:
            raise self._error(f"has the unknown function {name!r}. {suggestion(name, _FUNCTIONS)}")
        _, n_needed = _FUNCTIONS[name]
        if n_given != (n_needed or max(n_given, 2)):
            needed = n_needed or "2 or more"
            raise self._error(f"gives {name} {n_given} arguments, but it takes {needed}.")
        return name
