"""Reads and checks a configuration, and divides its studies into jobs."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml
from jsonschema import Draft202012Validator, ValidationError, validators

Settings = dict[str, Any]

ROOT = Path(__file__).resolve().parents[2]
_SHARED = ("ranks", "mpiexec_options", "memory_limit_gb", "timing")
# Long studies get a job for each entry of one list, so that a killed run loses little.
_DIVIDED_BY = {
    "local_cost": "dims",
    "single_ball": "dims",
    "many_balls": "degrees",
    "initialisation": "degrees",
    "solver": "dims",
    "solve_cost": "methods",
    "error_and_time": "shapes",
}
# They came after folders were first named by a digest, and must not rename those.
_LATER_STUDIES = ("solve_cost", "error_and_time")


class ConfigError(ValueError):
    """A configuration that cannot be used."""


def read(path: Path) -> Settings:
    try:
        found = yaml.safe_load(path.read_bytes())
    except (OSError, yaml.YAMLError) as error:
        raise ConfigError(f"Cannot read {path}: {error}") from None
    if not isinstance(found, dict):
        raise ConfigError(f"{path} must hold `name: value` lines, as config/quick.yaml does.")
    return found


def paper() -> Settings:
    return read(ROOT / "config/paper.yaml")


def resolve(overrides: Mapping[str, Any]) -> Settings:
    """The paper's configuration with `overrides` laid over it."""
    defaults = paper()
    settings = _merged(defaults, overrides)
    _check(settings)
    if "results" not in overrides and settings != defaults:
        # The plain folder is kept for the paper's sizes.
        settings["results"] += f"/custom-{digest(_without_later_defaults(settings, overrides))}"
    return settings


def _without_later_defaults(settings: Settings, overrides: Mapping[str, Any]) -> Settings:
    kept = {k: v for k, v in settings.items() if k not in _LATER_STUDIES or k in overrides}
    if "studies" not in overrides:
        kept["studies"] = [study for study in kept["studies"] if study not in _LATER_STUDIES]
    return kept


def cases(settings: Settings, study: str) -> Settings:
    """The arguments of a study."""
    borrowed = ("balls", "cells", "seed") if study == "initialisation" else ()
    return settings[study] | {name: settings["many_balls"][name] for name in borrowed}


def whole_job(settings: Settings, study: str) -> Settings:
    """All that a measurement of `study` depends on."""
    return {name: settings[name] for name in _SHARED} | {"cases": cases(settings, study)}


def jobs(settings: Settings, study: str) -> list[Settings]:
    job, name = whole_job(settings, study), _DIVIDED_BY.get(study)
    if name is None:
        return [job]
    return [job | {"cases": job["cases"] | {name: [entry]}} for entry in job["cases"][name]]


def digest(settings: Settings) -> str:
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:10]


def _merged(defaults: Settings, overrides: Mapping[str, Any]) -> Settings:
    merged = dict(defaults)
    for name, value in overrides.items():
        nested = isinstance(value, Mapping) and isinstance(defaults.get(name), dict)
        merged[name] = _merged(defaults[name], value) if nested else value
    return merged


def _check(settings: Settings) -> None:
    # JSON Schema would take 2.0 for an integer, and NaN for a number in any range.
    types = Draft202012Validator.TYPE_CHECKER.redefine_many(
        {
            "integer": lambda _, value: type(value) is int,
            "number": lambda _, value: type(value) in (int, float) and value == value,
        }
    )
    schema = read(ROOT / "workflow/schemas/config.schema.yaml")
    validator = validators.extend(Draft202012Validator, type_checker=types)(schema)
    if problems := sorted({_explained(error) for error in validator.iter_errors(settings)}):
        lines = ["The configuration is invalid. config/paper.yaml shows every setting.", *problems]
        raise ConfigError("\n  ".join(lines))


def _explained(error: ValidationError) -> str:
    where = ".".join(part for part in error.absolute_path if isinstance(part, str)) or "top level"
    schema = error.schema if isinstance(error.schema, Mapping) else {}
    hint = schema.get("description", "")
    if "properties" in schema:
        hint = f"Its settings are {', '.join(schema['properties'])}."
    elif error.validator_value == "array":
        hint = "Write a list in brackets."
    return f"{where}: {error.message}. {hint}".strip()
