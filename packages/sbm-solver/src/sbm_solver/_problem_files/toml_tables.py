"""TOML as editors save it, and checks of its tables and values whose errors name the key."""

import keyword
import re
import tomllib
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from sbm_geometry.backend import BYTE_ORDER_MARKS, as_text, metres_in

from .._analyses.adaptive import as_tolerance
from .._problem.quantities import Typed, typed
from .formula import RESERVED, Formula, suggestion
from .parameters import Parameters, current, in_force

# Takes a value and the name of its key, and returns the value to use.
Reader: TypeAlias = Callable[[Any, str], Any]

_MAX_BYTES = 10_000_000


class TableType(NamedTuple):
    """What a table of one `type` makes, and from which keys. `check` takes them and the place."""

    make: Callable[..., Any]
    required: dict[str, Reader]
    optional: Mapping[str, Reader] = {}
    check: Callable[[dict[str, Any], str], None] = lambda values, place: None


class Advice(NamedTuple):
    """For an unknown word, what other programs mean by it, or else a choice of those that fit.

    `foreign` keys and types are another physics', and are not offered.
    """

    meanings: Mapping[str, str] = {}
    foreign: Collection[str] = ()

    def on(self, word: str, known: Collection[str]) -> str:
        plain = re.sub(r"[ -]", "_", word.lower())
        if plain in self.meanings and plain not in known:
            return self.meanings[plain]
        return suggestion(word, [key for key in known if key not in self.foreign])


NO_ADVICE = Advice()


@contextmanager
def blamed_on(place: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError, OSError) as error:
        if not place:
            raise
        raise ValueError(f"{place}: {error}") from None


def read_toml(file: Path) -> dict[str, Any]:
    if not file.is_file():
        raise FileNotFoundError(f"{file}: There is no such file. Check its name and folder.")
    if file.stat().st_size > _MAX_BYTES:
        raise ValueError(f"{file} is larger than 10 MB. Put large shapes in surface files.")
    text = decoded(file)
    with suppress(ValueError, RecursionError):
        return tomllib.loads(text)
    try:  # Text copied from a web page has no-break spaces, which TOML allows only in quotes.
        return tomllib.loads(text.replace("\xa0", " "))
    except (ValueError, RecursionError) as error:
        found = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1].strip() if found else ""
        remedy = "Text and formulas go in straight quotes, and decimals have a point."
        if "\\" in line:
            remedy = "Write paths with /, or in single quotes."
        shown = f": {line[:80]!r}" if line else ""
        raise ValueError(f"{file} is not valid TOML. {error}{shown}. {remedy}") from None


def decoded(file: Path) -> str:
    data = file.read_bytes()
    encoding = next(
        (name for mark, name in BYTE_ORDER_MARKS.items() if data.startswith(mark)), "utf-8"
    )
    if encoding == "utf-8" and b"\0" in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        text = as_text(data) if encoding == "utf-8" else data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(
            f"{file}: Line {line} is not valid {encoding.upper()}. Save the file as UTF-8."
        ) from None
    return re.sub("\r+\n|\r", "\n", text.replace("\ufeff", "").rstrip("\x1a"))


def read_table(
    table: Mapping[str, Any],
    place: str,
    readers: Mapping[str, Reader],
    required: Collection[str],
    advice: Advice = NO_ADVICE,
) -> dict[str, Any]:
    """`place` is the text before each key's name in messages."""
    for key in table:
        if key not in readers:
            raise ValueError(f"{place}{key} is not a known key. {advice.on(key, readers)}")
    for key in required:
        if key not in table:
            raise ValueError(f"{place}{key} is missing. Add a line {key} = ...")
    return {key: readers[key](value, place + key) for key, value in table.items()}


def read_typed(
    table: dict[str, Any],
    place: str,
    types: dict[str, TableType],
    common: dict[str, Reader],
    advice: Advice = NO_ADVICE,
) -> tuple[str, dict[str, Any]]:
    """The type of a table, and its other values."""
    if "type" not in table:
        raise ValueError(f"{place}.type is missing. {advice.on('', types)}")
    if (name := text(table["type"], f"{place}.type").lower()) not in types:
        raise ValueError(f"{place}.type cannot be {table['type']!r}. {advice.on(name, types)}")
    _, required, optional, check = types[name]
    readers = {"type": text, **required, **optional, **common}
    values = read_table(table, f"{place}.", readers, required, advice)
    del values["type"]
    check(values, place)
    return name, values


def wrong(value: Any, key: str, expected: str) -> ValueError:
    return ValueError(f"{key} must be {expected}, but is {repr(value)[:80]}.")


def text(value: Any, key: str) -> str:
    if not isinstance(value, str) or not value.strip():
        raise wrong(value, key, "some text in quotes")
    return value.strip()


def flag(value: Any, key: str) -> bool:
    if not isinstance(value, bool):
        raise wrong(value, key, "true or false, without quotes")
    return value


def _evaluated(value: Any, key: str) -> Any:
    """A formula in the file's parameters may stand for any number."""
    if not isinstance(value, str) or current().keys().isdisjoint(re.findall(r"\w+", value)):
        return value
    return constant(value, key)


def number(value: Any, key: str) -> float:
    value = _evaluated(value, key)
    if isinstance(value, Typed):
        raise wrong(value.text, key, "a number without a unit")
    if type(value) not in (int, float) or not abs(value) < 1e308:
        raise wrong(value, key, "a finite number, without quotes")
    return float(value)


def integer(value: Any, key: str) -> int:
    value = _evaluated(value, key)
    if type(value) not in (int, float) or value % 1 != 0:
        raise wrong(value, key, "a whole number, without quotes")
    return int(value)


def formula(value: Any, key: str) -> Formula:
    if type(value) not in (int, float, str):
        raise wrong(value, key, 'a number or a formula such as "2*x"')
    return Formula(value if isinstance(value, str) else repr(number(value, key)), key)


def datum(value: Any, key: str) -> Formula | float:
    """Reads a formula, or a number with its unit."""
    try:
        return formula(value, key)
    except ValueError:
        if isinstance(found := typed(value, key), Typed):
            return found
        raise


def constant(value: Any, key: str) -> float:
    if type(value) not in (int, float, str):
        raise wrong(value, key, "a number")
    found = datum(value, key)
    if callable(size := found.as_field(3) if isinstance(found, Formula) else found):
        raise ValueError(f"{key} cannot depend on x, y or z. Give a number.")
    return size


def length(value: Any, key: str) -> float:
    """Reads a coordinate, which may carry a unit."""
    found = typed(value, key) if (given := _evaluated(value, key)) is value else given
    return found if isinstance(found, Typed) else number(given, key)


def condition(value: Any, key: str) -> Formula:
    if not isinstance(value, str):
        raise wrong(value, key, 'a comparison in quotes, such as "z < 0.01"')
    return Formula(value, key, is_condition=True)


def path(value: Any, key: str) -> Path:
    name = text(value, key)
    if re.search(r"[\0-\x1f]", name):  # As from "parts\new.stl".
        raise wrong(value, key, "a path written with /, or in single quotes")
    return Path(name.replace("\\", "/"))


def paths(value: Any, key: str) -> Path | list[Path]:
    return list_of(path)(value, key) if isinstance(value, list) else path(value, key)


def names(value: Any, key: str) -> list[str]:
    if not value or not isinstance(value, str | list):
        raise wrong(value, key, 'a name in quotes, or a list such as ["face 3", "face 7"]')
    return list_of(text)(value, key) if isinstance(value, list) else [text(value, key)]


def unit(value: Any, key: str) -> str:
    try:
        metres_in(text(value, key))
    except ValueError as error:
        raise ValueError(str(error) if key in str(error) else f"{key}: {error}") from None
    return text(value, key)


def tolerance(value: Any, key: str) -> float:
    try:
        value = _evaluated(value, key)
        return as_tolerance(value if isinstance(value, str) else number(value, key))
    except ValueError as error:
        raise ValueError(str(error) if key in str(error) else f"{key}: {error}") from None


def one_of(*choices: str) -> Reader:
    def read(value: Any, key: str) -> str:
        word = text(value, key).lower()
        if word not in choices:
            raise ValueError(f"{key} cannot be {value!r}. {suggestion(word, choices)}")
        return word

    return read


def list_of(read_item: Reader) -> Reader:
    def read(value: Any, key: str) -> list[Any]:
        if not isinstance(value, list):
            raise wrong(value, key, "a list in square brackets")
        return [read_item(item, f"{key}[{index}]") for index, item in enumerate(value)]

    return read


def tables(value: Any, key: str) -> list[dict[str, Any]]:
    """Reads one [table], or several [[tables]]."""
    items = value if isinstance(value, list) else [value]
    if not items or not all(isinstance(item, dict) for item in items):
        raise wrong(value, key, "one or more tables, each under a heading in [[double brackets]]")
    return items


def parameters(table: Any, key: str, given: Mapping[str, float | None]) -> Parameters:
    """Each may be a formula in those before it. `given` numbers replace the file's."""
    if not isinstance(table, dict):
        raise wrong(table, key, "one table, under a heading in [single brackets]")
    for name in (name for name in given if name not in table):
        known = suggestion(name, table) if table else "Name it under a heading [parameters]."
        raise ValueError(f"{key} has no {name!r} for --set to change. {known}")
    with in_force(found := Parameters()):
        for name, value in table.items():
            if (
                name in RESERVED
                or keyword.iskeyword(name)
                or not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name)
            ):
                raise ValueError(
                    f"{key} cannot have the name {name!r}. Use letters, digits and _, and no name "
                    "that formulas have already, such as x, t, T or e."
                )
            if isinstance(own := constant(value, f"{key}.{name}"), Typed):
                raise wrong(
                    value, f"{key}.{name}", "a plain number, in the unit of the key that uses it"
                )
            found[name] = own if (new := given.get(name)) is None else new
    return found
