"""MATLAB's files before version 7.3, which SciPy reads a whole variable at a time."""

import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

from jaxwsr.files._nested import UNIT_NAME, Contents, gathered, sparse, typed, with_units, within
from jaxwsr.files._variable import Variable, check_size, deferred, held


def mat_contents(path: Path) -> Contents:
    """List the plain arrays without reading them, so that a large workspace costs nothing."""

    def plain(name: str) -> Any:
        (variable,) = _contents(path, _load(path, [name])[name])
        assert isinstance(variable, Variable)
        return variable.fetch((slice(None),) * len(variable.shape))

    try:
        with path.open("rb") as stream:
            listed = {name: (shape, kind) for name, shape, kind in scipy.io.whosmat(stream)}
    except TypeError:  # SciPy can load a file that has a string or a table, but cannot list it.
        return _struct(path, _load(path, None))
    fields: dict[str, Any] = {}
    for name, (shape, kind) in listed.items():
        if kind.startswith(("double", "single", "int", "uint", "logical", "sparse")):
            fields[name] = deferred(path, "", shape, partial(plain, name), flattening=None)
        elif kind in ("struct", "cell") or UNIT_NAME.fullmatch(name):
            check_size(path, shape)
            fields |= _load(path, [name])
    return _struct(path, fields)


def _load(path: Path, names: list[str] | None) -> dict[str, Any]:
    # Its warnings concern objects, which are passed over.
    with path.open("rb") as stream, warnings.catch_warnings(action="ignore"):
        return dict(scipy.io.loadmat(stream, variable_names=names))


def _struct(path: Path, fields: dict[str, Any]) -> Contents:
    names = (name for name in fields if not name.startswith("__"))
    found = [one for name in names for one in within(name, _contents(path, fields[name]))]
    texts = (name for name in fields if UNIT_NAME.fullmatch(name))
    units = {x: str(np.squeeze(fields[x])) for x in texts if not isinstance(fields[x], Variable)}
    return with_units(found, units)


def _contents(path: Path, value: Any) -> Contents:
    """Find the arrays in a value, through all its structs and cells."""
    if isinstance(value, Variable):
        return [value]
    if scipy.sparse.issparse(value):
        return [sparse(path, "", value.shape, lambda: value, flattening=None)]
    if type(value) is not np.ndarray or value.size == 0:  # Objects have subclasses.
        return []
    if names := value.dtype.names:
        return _struct(path, {x: value[x].item() if value.size == 1 else value[x] for x in names})
    if value.dtype.hasobject:
        return gathered(value.shape, [_contents(path, cell) for cell in value.flat])
    return typed(held(path, "", value, flattening=None), value.dtype)
