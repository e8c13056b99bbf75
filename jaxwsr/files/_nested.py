"""Arrays inside other things: lists and cells, records, sparse matrices and pairs of parts."""

import dataclasses
import functools
import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np

from jaxwsr.files._headings import complex_part, stated_unit
from jaxwsr.files._table import Table, table_of
from jaxwsr.files._variable import FileError, Region, Variable, deferred

# What a format's reader finds in a file.
Contents: TypeAlias = Sequence[Variable | Table]
_Named = TypeVar("_Named", bound=Variable | Table)

COMPLEX_PARTS = {("r", "i"), ("re", "im"), ("real", "imag")}
# The name of a text that gives a unit, after that of the array which it is for.
UNIT_NAME = re.compile(r"(?i)(.*?)[_ ]?units?")


def within(name: str, found: Sequence[_Named], mark: str = ".", **known: Any) -> list[_Named]:
    """Put the name of a struct, a sheet or the like before those of its arrays."""
    names = (mark.join(filter(None, (name, one.name))).replace(".{", "{") for one in found)
    return [dataclasses.replace(one, name=x, **known) for one, x in zip(found, names, strict=True)]


def with_units(found: Contents, texts: Mapping[str, str]) -> Contents:
    """Give ``noise`` its ``noise_unit``. A ``unit`` beside several arrays may be for any."""
    units = {named[1]: text for name, text in texts.items() if (named := UNIT_NAME.fullmatch(name))}
    if len(found) == 1 and "" in units:
        units[found[0].name] = units.pop("")
    arrays = {one.name for one in found if isinstance(one, Variable)}
    loose = re.sub(r"[][{}',]", " ", " ".join(units[name] for name in units.keys() - arrays))
    return [
        dataclasses.replace(one, unit=stated_unit(units[one.name]))
        if isinstance(one, Variable) and one.name in units
        else dataclasses.replace(one, caption=f"{one.caption}\n{loose}")
        for one in found
    ]


def gathered(shape: tuple[int, ...], cells: Sequence[Contents]) -> list[Variable]:
    """Stack the arrays that all cells of a grid have. Others are named ``{2}``, from 1."""
    shape = tuple(size for size in shape if size > 1) or (1,)
    by_name: dict[str, dict[int, Variable]] = defaultdict(dict)
    for place, cell in enumerate(cells):
        for variable in (one for one in cell if isinstance(one, Variable)):
            by_name[variable.name][place] = variable
    found = []
    for members in by_name.values():
        items = list(members.values())
        if len(items) == len(cells) and len({item.shape for item in items}) == 1:
            found.append(_stacked(shape, items))
            continue
        for place, item in members.items():
            index = ",".join(str(i + 1) for i in np.unravel_index(place, shape))
            found += within(f"{{{index}}}", [item])
    return found


def _stacked(shape: tuple[int, ...], items: list[Variable]) -> Variable:
    first = items[0]
    # MATLAB gives two axes to numbers and vectors too.
    whole = shape + tuple(size for size in first.shape if size > 1 or len(shape) == 1)
    stack = functools.cache(lambda: np.reshape([item.read() for item in items], whole))
    axes = ("batch", *first.axes) if len(shape) == 1 else ()
    return dataclasses.replace(first, shape=whole, fetch=lambda at: stack()[at], axes=axes)


def typed(whole: Variable, dtype: np.dtype[Any]) -> Contents:
    """Return what is in an array whose elements may be numbers, arrays or records."""
    names, outer = dtype.names or (), len(whole.shape)
    if dtype.subdtype:

        def part(region: Region) -> Any:
            return np.asarray(whole.fetch(region[:outer]))[(slice(None),) * outer + region[outer:]]

        inner = dataclasses.replace(whole, shape=whole.shape + dtype.shape, fetch=part)
        return typed(inner, dtype.base)
    if not names:
        return [whole] if dtype.kind in "bfiuc" else []

    def field(name: str) -> Variable:
        return dataclasses.replace(whole, name=name, fetch=lambda region: whole.fetch(region)[name])

    if tuple(map(str.lower, names)) in COMPLEX_PARTS:
        return [_from_parts(*map(field, names), name=whole.name)]
    if outer == 1 and all(dtype[name].kind in "biufcSU" for name in names):
        records = whole.fetch((slice(None),))
        return [table_of(whole.path, whole.name, {name: records[name] for name in names})]
    return within(whole.name, [x for name in names for x in typed(field(name), dtype[name])], "/")


def sparse(
    path: Path, name: str, shape: tuple[int, ...], load: Callable[[], Any], **known: Any
) -> Variable:
    """Return a matrix in one of SciPy's formats, which is filled in only when it is read."""

    def dense() -> Any:
        matrix = load()
        if hasattr(matrix, "check_format"):  # SciPy follows a damaged index out of its arrays.
            matrix.check_format(full_check=True)
        return matrix.toarray()

    return deferred(path, name, shape, dense, **known)


def with_complex_axis(variable: Variable, axis: int) -> Variable | None:
    """Join the real and imaginary parts along an axis, unless the array has none such."""
    if not -len(variable.shape) <= axis < len(variable.shape) or variable.shape[axis] != 2:
        return None
    at, shape, roles = axis % len(variable.shape), variable.shape, variable.roles

    def part(index: int) -> Variable:
        def fetch(region: Region) -> Any:
            return np.take(variable.fetch((*region[:at], slice(None), *region[at:])), index, at)

        return dataclasses.replace(variable, shape=shape[:at] + shape[at + 1 :], fetch=fetch)

    remark = f"real and imaginary parts from axis {axis} of {' x '.join(map(str, shape))}"
    remark = ", ".join(filter(None, (remark, variable.remark)))
    return _from_parts(part(0), part(1), axes=roles[:at] + roles[at + 1 :], remark=remark)


def with_pairs_joined(found: Sequence[Variable]) -> list[Variable]:
    """Put a complex array in the place of each pair such as ``H_re`` and ``H_im``."""
    parts = {part: variable for variable in found if (part := complex_part(variable.name))}
    joined = {variable: variable for variable in found}
    for (name, is_real), real in parts.items():
        imag = parts.get((name, False))
        if is_real and imag and imag.shape == real.shape:
            remark = f"from {real.name!r} and {imag.name!r}"
            joined[real] = _from_parts(real, imag, name=name, remark=remark)
            del joined[imag]
    return list({variable.name: variable for variable in joined.values()}.values())


def _from_parts(real: Variable, imag: Variable, **known: Any) -> Variable:
    def fetch(region: Region) -> Any:
        parts = np.asarray(real.fetch(region)), np.asarray(imag.fetch(region))
        if any(map(np.iscomplexobj, parts)):
            raise FileError(real.path, f"{real} is complex already; leave out `complex_axis`")
        return parts[0].astype(float) + 1j * parts[1].astype(float)

    return dataclasses.replace(real, fetch=fetch, **known)
