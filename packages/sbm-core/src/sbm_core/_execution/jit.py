"""Numba for scalar loops. Vector kernels use `_simd`."""

import hashlib
import inspect
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from importlib.util import find_spec
from pathlib import Path
from pickle import UnpicklingError
from types import FunctionType
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.registry import cpu_target
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_INNER = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
# Parsing whole files would add a tenth to the time of a short run.
_IMPORT = re.compile(r"^ *(?:from ([\w.]+) )?import (\([^)]*\)|.*)", re.MULTILINE)
_EXPORT_LISTS = ("__init__.py", "backend.py")


@cache
def source_digest(*files: Path) -> str:
    """A digest of these files and of all that they import from sbm, directly or not.

    Numba itself notices changes to a function's own file alone.
    """
    reached, new = set(files), set(files)
    while new := {source for file in new for source in _read(file)[1]} - reached:
        reached |= new
    return hashlib.sha256(b"".join(sorted(_read(file)[0] for file in reached))).hexdigest()


@cache
def _read(file: Path) -> tuple[bytes, set[Path]]:
    """The file's text with where its imports lead, and the files that define them."""
    origins = [_definition(source, name) for _, source, name in _imports(file)]
    routes = repr([(source.parts[-2:], name) for source, name in origins])
    return file.read_bytes() + routes.encode(), {source for source, _ in origins}


@cache
def _imports(file: Path) -> list[tuple[str, Path, str]]:
    """For each import from sbm: the name that it binds, the file, and the name in that file."""
    found = []
    for module, names in _IMPORT.findall(re.sub("#.*", "", file.read_text("utf-8", "replace"))):
        for name, alias in re.findall(r"([\w.*]+)(?: as (\w+))?", names):
            if source := _module_file(module or name, file):
                found.append((alias or name, source, name))
    return found


@cache
def _module_file(module: str, importer: Path) -> Path | None:
    parts = module.lstrip(".").split(".")
    if level := len(module) - len(module.lstrip(".")):
        return _source_at(importer.parents[level - 1].joinpath(*parts))
    if parts[0].startswith("sbm_") and (spec := find_spec(parts[0])) and spec.origin:
        return _source_at(Path(spec.origin).parent.joinpath(*parts[1:]))
    return None


@cache
def _source_at(stem: Path) -> Path | None:
    return next(filter(Path.is_file, [stem / "__init__.py", Path(f"{stem}.py")]), None)


@cache
def _definition(file: Path, name: str) -> tuple[Path, str]:
    """Follows a name through lists of exports, whose other names do not matter."""
    if file.name == "__init__.py" and (submodule := _source_at(file.parent / name)):
        return submodule, name
    if file.name in _EXPORT_LISTS:
        for alias, source, original in _imports(file):
            if alias == name:
                return _definition(source, original)
    return file, name


@cache
def processor() -> tuple[str, str, str]:
    """The platform, name and features of the processor that Numba compiles for."""
    return cpu_target.target_context.codegen().magic_tuple()


def cache_name(function_name: str, identity: object) -> str:
    """The name under which Numba is to compile a function, and so to name its cache files.

    Numba would number the signatures and processors of one name in the order of first use, on which
    two processes may disagree. With a name for each, none writes other content to the same file.
    """
    if numba.config.DISABLE_JIT:
        raise RuntimeError(
            "NUMBA_DISABLE_JIT is set, but sbm's kernels exist only as compiled code. Unset it."
        )
    text = repr((identity, numba.__version__, processor()))
    return f"{function_name}_{hashlib.sha256(text.encode()).hexdigest()[:20]}"


def jit(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compiles on first use, and caches on disk where that is possible. Call it from Python.

    Each set of argument types has a cache of its own. The length of a tuple is part of its type.
    The result's `prepare` compiles it for such arguments, without a call.
    """
    source = Path(inspect.getfile(function))

    @cache
    def compilers(kinds: tuple[object, ...]) -> tuple[Any, Any]:
        identity = kinds, source.is_file() and source_digest(source, Path(__file__))
        copy = FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
        copy.__qualname__ = cache_name(copy.__qualname__, identity)
        uncached = numba.njit(copy, nogil=True, no_cfunc_wrapper=True)
        try:
            return numba.njit(copy, nogil=True, no_cfunc_wrapper=True, cache=True), uncached
        except RuntimeError:  # Neither the install nor the user's folder is writable.
            return uncached, uncached

    @wraps(function)
    def call(*arguments: Any) -> Any:
        cached, uncached = compilers(_kinds(arguments))
        try:
            return (uncached if uncached.overloads else cached)(*arguments)
        except (OSError, EOFError, UnpicklingError):  # A full disk, or a truncated file.
            return uncached(*arguments)

    def prepare(*arguments: Any) -> None:
        with suppress(OSError, EOFError, UnpicklingError):
            compilers(_kinds(arguments))[0].compile(tuple(map(numba.typeof, arguments)))

    call.prepare = prepare  # type: ignore[attr-defined]
    return call


def _kinds(arguments: tuple[Any, ...]) -> tuple[object, ...]:
    kinds: list[object] = []
    for value in arguments:
        if isinstance(value, np.ndarray):
            flags = value.flags
            layout = flags.c_contiguous or 2 * flags.f_contiguous
            kinds.append((value.dtype.char, value.ndim, layout, flags.writeable))
        elif isinstance(value, tuple):
            kinds.append(_kinds(value))
        else:
            kinds.append(float if isinstance(value, float) else type(value))
    return tuple(kinds)


def inner(function: Function) -> Function:
    """Lets compiled code call `function`, without counting references to its arrays."""
    return register_jitable(**_INNER)(function)


def inlined(function: Function) -> Function:
    """The same without a call, which takes longer than a short function if it passes arrays."""
    return register_jitable(**_INNER, forceinline=True)(function)
