"""Turn text into the fields of a typed record, with errors a person can act on."""

import math
from collections.abc import Mapping
from typing import Any, TypeVar

import msgspec
from msgspec import inspect

from vsr_cli.errors import UsageError
from vsr_cli.spelling import suggest

S = TypeVar("S", bound=msgspec.Struct)
_SWITCHES = {"yes": True, "on": True, "true": True, "no": False, "off": False, "false": False}


def convert(values: Mapping[str, Any], record: type[S], noun: str, also: tuple[str, ...] = ()) -> S:
    """Convert text values to a typed record, or raise a UsageError that says what a key expects.

    `noun` is what a key is called in an error. `also` lists the keys that the caller has already taken out.
    """
    fields = {field.name: field for field in msgspec.structs.fields(record)}
    converted = {}
    for key, value in values.items():
        name = key.replace("-", "_")
        if name not in fields:
            raise UsageError(f"unknown {noun} {key!r}; {suggest(key, [*fields, *also])}")
        kind = _plain(inspect.type_info(fields[name].type))
        try:
            converted[name] = msgspec.convert(_respelled(value, kind), fields[name].type, strict=False)
            if isinstance(converted[name], float) and not math.isfinite(converted[name]):
                raise ValueError(value)
        except (ValueError, msgspec.ValidationError) as error:
            shown = repr(value) if isinstance(value, str | int | float) else "that"
            raise UsageError(f"{noun} {key!r} must be {expectation(kind)}, not {shown}") from error
    return record(**converted)


def _plain(kind: inspect.Type) -> inspect.Type:
    if isinstance(kind, inspect.Metadata):
        return _plain(kind.type)
    return _plain(kind.types[0]) if isinstance(kind, inspect.UnionType) else kind


def _respelled(value: Any, kind: inspect.Type) -> Any:
    """Accept what people type and JSON does not: `.5`, `+3`, `yes`, `Area`."""
    if isinstance(value, str):
        if isinstance(kind, inspect.BoolType):
            return _SWITCHES.get(value.strip().lower(), value)
        if isinstance(kind, inspect.FloatType | inspect.IntType):
            return float(value)
        if isinstance(kind, inspect.LiteralType):
            word = value.strip().lower()
            return word if word in kind.values or word not in _SWITCHES else "on" if _SWITCHES[word] else "off"
    return value


def expectation(kind: inspect.Type) -> str:
    """Describe the values that a type allows, in words that complete "must be"."""
    if isinstance(kind, inspect.FloatType | inspect.IntType):
        noun = "a number" if isinstance(kind, inspect.FloatType) else "a whole number"
        return f"{noun} from {kind.ge:g} to {kind.le:g}"
    if isinstance(kind, inspect.LiteralType):
        return "one of " + ", ".join(map(str, kind.values))
    if isinstance(kind, inspect.DictType):
        return "a list of `name: value` lines"
    return "true or false" if isinstance(kind, inspect.BoolType) else "text"


def described(record: type[msgspec.Struct]) -> list[tuple[str, str, str, str]]:
    """Return each field's name, default, allowed values and description."""
    rows = []
    for field in msgspec.structs.fields(record):
        kind = inspect.type_info(field.type)
        about = (kind.extra_json_schema or {}).get("description", "") if isinstance(kind, inspect.Metadata) else ""
        rows.append((field.name, str(field.default).lower(), expectation(_plain(kind)), about))
    return rows
