"""Converts between the plain content of a network file and the dataclasses of its keys."""

from collections.abc import Mapping
from dataclasses import is_dataclass
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin

import numpy as np
import yaml

from cvm_eot_ros.errors import InputError
from cvm_eot_ros.settings.declare import Covariance, KeyPath, SettingError, diagonal
from cvm_eot_ros.settings.schema import keys_of, schema_of

_MAX_AXES = 16
_JSON_TYPES = {dict: "object", list: "array", str: "string", bool: "boolean"}


def plain(value: Any) -> Any:
    """Return the value as the dictionaries, lists and scalars of a file."""
    if is_dataclass(value):
        return {name: plain(getattr(value, name)) for name in keys_of(value.__class__)}
    if isinstance(value, Mapping):
        return {str(name): plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return str(value) if isinstance(value, Path) else value


def spelled(value: Any, kind: Any) -> str:
    """Return a value as one line of a network file, and a covariance in its shortest form."""
    value = plain(value)
    if kind is Covariance and np.array_equal(value, np.diag(np.diag(value))):
        value = np.diag(value).squeeze().tolist()
    return yaml.safe_dump([value], default_flow_style=True, width=10**6).strip()[1:-1]


def _covariance(value: Any, path: KeyPath) -> Covariance:
    rows = value if isinstance(value, list) else [value]
    if not 0 < len(rows) <= _MAX_AXES:
        raise SettingError(path, f"a covariance cannot have {len(rows)} axes")
    if not any(isinstance(row, list) for row in rows):
        rows = [list(row) for row in diagonal(*rows)]
    if any(not isinstance(row, list) or len(row) != len(rows) for row in rows):
        raise SettingError(path, "expected one variance, a list of variances or a square matrix")
    matrix = np.array(rows, dtype=np.float64)
    if not np.allclose(matrix, matrix.T, rtol=1e-9, atol=0):
        raise SettingError(path, "the covariance is not symmetric")
    if np.linalg.eigvalsh(matrix)[0] < -1e-12 * np.abs(matrix).max():
        raise SettingError(path, "the covariance is not positive definite")
    return Covariance(tuple(map(tuple, matrix.tolist())))


def structure(value: Any, kind: Any, folder: Path, path: KeyPath = ()) -> Any:
    """Return validated content as its declared type, with file paths relative to `folder`."""
    members = get_args(kind) if get_origin(kind) in (Union, UnionType) else (kind,)
    if value is None and NoneType in members:
        return None
    wanted = _JSON_TYPES.get(type(value), "number")
    kind = next((member for member in members if wanted in schema_of(member)["type"]), members[0])
    origin, arguments = get_origin(kind), get_args(kind)
    if kind is Covariance:
        return _covariance(value, path)
    if kind is Path:
        return (folder / Path(value).expanduser()).absolute()
    if origin is tuple:
        kinds = arguments[:1] * len(value) if arguments[-1] is ... else arguments
        return tuple(structure(v, kinds[i], folder, (*path, i)) for i, v in enumerate(value))
    if origin is dict:
        return {k: structure(v, arguments[1], folder, (*path, k)) for k, v in value.items()}
    if isinstance(kind, type) and is_dataclass(kind):
        keys = keys_of(kind)
        given = {k: structure(v, keys[k][0], folder, (*path, k)) for k, v in (value or {}).items()}
        try:
            return kind(**given)
        except InputError as error:  # A section's own check words its error as "key: why".
            name, _, why = str(error).partition(": ")
            if name in keys:
                raise SettingError((*path, name), why) from None
            raise SettingError(path, str(error)) from None
    return kind(value) if kind in (int, float, str) else value
