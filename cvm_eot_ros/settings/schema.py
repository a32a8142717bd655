"""Builds a JSON Schema from the declared keys, validates by it, and words its errors plainly."""

import math
import re
import reprlib
from dataclasses import MISSING, Field, fields, is_dataclass
from functools import cache
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from jsonschema import Draft202012Validator, ValidationError, validators

from cvm_eot_ros.settings.declare import BOUNDS, Covariance, Key, SettingError, nearest

Schema = dict[str, Any]

_SCALARS: dict[Any, tuple[list[str], str]] = {
    bool: (["boolean"], "true or false"),
    int: (["integer"], "integer"),
    float: (["number"], "number"),
    str: (["string", "integer"], "text"),
    Path: (["string"], "path"),
    NoneType: (["null"], ""),
}
_HINTS = {r"'[-+]?\d+,\d+'": "; write a decimal point", r"'[-+]?[\d.]+'": "; drop the quotes"}


def _is_finite(_: object, value: Any) -> bool:
    return Draft202012Validator.TYPE_CHECKER.is_type(value, "number") and math.isfinite(value)


_Validator = validators.extend(  # type: ignore[no-untyped-call]
    Draft202012Validator,
    type_checker=Draft202012Validator.TYPE_CHECKER.redefine("number", _is_finite),
)


@cache
def keys_of(section: type) -> dict[str, tuple[Any, "Field[Any]"]]:
    """Return the type and the declaration of each key of a section."""
    hints = get_type_hints(section)
    return {f.name: (hints[f.name], f) for f in fields(section) if "key" in f.metadata}


def _section(kind: type) -> Schema:
    keys = keys_of(kind)
    required = [name for name, (_, field) in keys.items() if field.default is MISSING]
    return {
        "type": ["object"] if required else ["object", "null"],
        "title": "section",
        "properties": {name: schema_of(t, f.metadata["key"]) for name, (t, f) in keys.items()},
        "additionalProperties": False,
        "required": required,
    }


def _sequence(items: tuple[Any, ...], key: Key | None) -> Schema:
    first = schema_of(items[0], key)
    plural = re.sub(r"^(number|integer|text|section|list)", r"\1s", first["title"])
    if items[-1] is ...:
        return {"type": ["array"], "title": f"list of {plural}", "items": first}
    return {
        "type": ["array"],
        "title": f"list of {len(items)} {plural if len(set(items)) == 1 else 'values'}",
        "prefixItems": [schema_of(item, key) for item in items],
        "minItems": len(items),
        "maxItems": len(items),
    }


@cache
def schema_of(kind: Any, key: Key | None = None) -> Schema:
    """Return the schema of a type. Its `title` says in words what is expected."""
    origin, arguments = get_origin(kind), get_args(kind)
    if kind is Covariance:
        numbers = schema_of(float | tuple[float, ...])
        return {"type": ["number", "array"], "title": "covariance", "items": numbers}
    if kind in _SCALARS:
        types, title = _SCALARS[kind]
        return {"type": types, "title": title, **dict(key.bounds if key else ())}
    if isinstance(kind, type) and is_dataclass(kind):
        return _section(kind)
    if origin is Literal:
        return {"type": ["string"], "title": " | ".join(arguments), "enum": list(arguments)}
    if origin is tuple:
        return _sequence(arguments, key)
    if origin is dict:
        value = schema_of(arguments[1], key)
        return {"type": ["object"], "title": "section", "additionalProperties": value}
    if origin not in (Union, UnionType):
        raise TypeError(f"a key cannot have the type {kind}")
    # Each keyword applies to only one JSON type, so a union's members can share one schema. That
    # gives a precise error where `anyOf` would give a vague one.
    members = [schema_of(member, key) for member in arguments]
    merged = {word: value for member in members for word, value in member.items()}
    merged["type"] = list(dict.fromkeys(name for member in members for name in member["type"]))
    merged["title"] = " or ".join(member["title"] for member in members if member["title"])
    if "enum" in merged:
        merged["enum"] = [*merged["enum"], None]
    return merged


def _explain(error: ValidationError) -> SettingError:
    path = tuple(error.absolute_path)
    value: Any = error.instance
    schema: Any = error.schema
    if error.validator == "additionalProperties":
        known = schema["properties"]
        name = next(str(name) for name in value if name not in known)
        return SettingError((*path, name), f"unknown key; {nearest(name, known)}")
    if error.validator == "required":
        name = next(name for name in schema["required"] if name not in value)
        return SettingError((*path, name), "this key is required")
    if error.validator in BOUNDS:
        bound = f"{BOUNDS[str(error.validator)]} {error.validator_value}"
        return SettingError(path, f"must be {bound}, not {value}")
    if "enum" in schema:
        hint = nearest(str(value), filter(None, schema["enum"]))
        return SettingError(path, f"unknown value {reprlib.repr(value)}; {hint}")
    found = "nothing" if value is None else reprlib.repr(value)
    hint = next((text for pattern, text in _HINTS.items() if re.fullmatch(pattern, found)), "")
    return SettingError(path, f"expected {schema['title']}, found {found}{hint}")


def validate(content: Any, section: type) -> None:
    """Raise a `SettingError` for the first key that is unknown, missing or of the wrong kind."""
    errors = _Validator(schema_of(section)).iter_errors(content)
    # A misspelt key is also a missing one, and the spelling is the more useful error.
    first = min(errors, key=lambda error: error.validator != "additionalProperties", default=None)
    if first is not None:
        raise _explain(first)
