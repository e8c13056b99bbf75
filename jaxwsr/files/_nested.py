"""Arrays inside other things: lists and cells, records, and pairs of parts along an axis."""

import dataclasses
import functools
import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from jaxwsr.files._headings import complex_part, heading
from jaxwsr.files._table import Column, NumberTable
from jaxwsr.files._table_arrays import table_variables
from jaxwsr.files._table_columns import groups
from jaxwsr.files._variable import Array, Columns, FileError, Region, Variable, is_numeric


def held(path: Path, name: str, array: Array, **known: Any) -> Variable:
    """Return an array that is in memory."""
    return Variable(path, name, array.shape, array.__getitem__, **known)


def within(name: str, found: Sequence[Variable], mark: str = ".") -> list[Variable]:
    """Put the name of a struct, a sheet or the like before those of its arrays."""
    return [dataclasses.replace(v, name=mark.join(filter(None, (name, v.name)))) for v in found]


def gathered(
    name: str,
    shape: tuple[int, ...],
    cells: Sequence[Sequence[Variable]],
    opened: Callable[[], AbstractContextManager[object]] = nullcontext,
) -> list[Variable]:
    """Stack the arrays that all cells of a grid have. Others are named ``NAME{2}``, from 1."""
    shape = tuple(size for size in shape if size > 1) or (1,)
    by_name: dict[str, dict[int, Variable]] = defaultdict(dict)
    for place, cell in enumerate(cells):
        for variable in cell:
            by_name[variable.name][place] = variable
    found = []
    for members in by_name.values():
        items = list(members.values())
        if len(items) == len(cells) and len({item.shape for item in items}) == 1:
            found += within(name, [_stacked(shape, items, opened)])
            continue
        for place, item in members.items():
            index = ",".join(str(i + 1) for i in np.unravel_index(place, shape))
            found += within(f"{name}{{{index}}}", [item])
    return found


def record_variables(whole: Variable, dtype: np.dtype[Any], columns: Columns) -> list[Variable]:
    """Return the arrays in a variable whose elements may be arrays or records themselves."""
    if dtype.subdtype:
        dtype, inner = dtype.subdtype
        outer = len(whole.shape)

        def part(region: Region) -> Any:
            return np.asarray(whole.fetch(region[:outer]))[(slice(None),) * outer + region[outer:]]

        shape = whole.shape + inner
        return record_variables(dataclasses.replace(whole, shape=shape, fetch=part), dtype, columns)
    if is_numeric(dtype):
        return [whole]

    def field(name: str, region: Region) -> Any:
        return whole.fetch(region)[name]

    names = dtype.names or ()
    plain = [name for name in names if dtype[name].kind in "biufcSU"]
    if len(whole.shape) == 1 and plain == list(names) and (columns or names_channels(plain)):
        records = whole.raw()
        fields = {name: records[name] for name in names}
        return within(whole.name, field_variables(whole.path, fields, columns), "/")
    found = []
    for name in names:
        member = dataclasses.replace(whole, name=name, fetch=functools.partial(field, name))
        found += within(whole.name, record_variables(member, dtype[name], columns), "/")
    return found


def names_channels(names: Sequence[str]) -> bool:
    """Tell whether fields of these names are the columns of a table of channels."""
    if {"rx", "tx"} <= {heading(name).role for name in names if heading(name).is_index}:
        return True
    columns = [Column(place, name, np.empty(0)) for place, name in enumerate(names)]
    return bool(names) and any(group.axis == "entry" for group in groups(columns, is_long=True))


def field_variables(path: Path, fields: Mapping[str, Array], columns: Columns) -> list[Variable]:
    """Read vectors of one length as the columns of a table."""
    table = [
        Column(place, name, values.astype(str) if values.dtype.kind in "SU" else values + 0.0)
        for place, (name, values) in enumerate(fields.items(), 1)
    ]
    if all(column.is_text or not len(column.values) for column in table):
        return []
    return table_variables(NumberTable(path, table), columns)


def with_complex_axis(variable: Variable, axis: int) -> Variable | None:
    """Join the real and imaginary parts along an axis, unless the array has none such."""
    if not -len(variable.shape) <= axis < len(variable.shape) or variable.shape[axis] != 2:
        return None
    at = axis % len(variable.shape)

    def fetch(region: Region) -> Array:
        parts = np.asarray(variable.fetch((*region[:at], slice(None), *region[at:])))
        if parts.dtype.kind not in "biuf":
            raise FileError(variable.path, f"{variable} is complex; leave out `complex_axis`")
        joined: Array = parts.take(0, at).astype(float) + 1j * parts.take(1, at).astype(float)
        return joined

    remark = f"real and imaginary parts from axis {axis} of {' x '.join(map(str, variable.shape))}"
    return dataclasses.replace(
        variable,
        shape=variable.shape[:at] + variable.shape[at + 1 :],
        fetch=fetch,
        axes=variable.axes[:at] + variable.axes[at + 1 :],
        remark=", ".join(filter(None, (remark, variable.remark))),
    )


def with_pairs_joined(found: Sequence[Variable]) -> list[Variable]:
    """Put a complex array in the place of each pair such as ``H_re`` and ``H_im``."""
    parts = {part: variable for variable in found if (part := complex_part(variable.name))}
    joined, used = [], set()
    for (name, is_real), real in parts.items():
        imag = parts.get((name, False))
        if is_real and imag and imag.shape == real.shape:
            fetch = functools.partial(_from_parts, real, imag)
            remark = f"from {real.name!r} and {imag.name!r}"
            joined.append(dataclasses.replace(real, name=name, fetch=fetch, remark=remark))
            used |= {real, imag}
    names = {variable.name for variable in found}
    others = [dataclasses.replace(v, by_name=True) if v in used else v for v in found]
    return others + [variable for variable in joined if variable.name not in names]


def _from_parts(real: Variable, imag: Variable, region: Region) -> Array:
    return real.numbers(region) + 1j * imag.numbers(region)


def _stacked(
    shape: tuple[int, ...],
    items: list[Variable],
    opened: Callable[[], AbstractContextManager[object]],
) -> Variable:
    first, places = items[0], np.arange(math.prod(shape)).reshape(shape)
    # MATLAB gives two axes to numbers and vectors too.
    kept = [size > 1 or len(shape) == 1 for size in first.shape]

    def fetch(region: Region) -> Array:
        wanted, rest = places[region[: len(shape)]], iter(region[len(shape) :])
        inner = tuple(next(rest) if keep else slice(None) for keep in kept)
        with opened():
            stack = np.stack([items[place].numbers(inner) for place in wanted.flat])
        sizes = (size for size, keep in zip(stack.shape[1:], kept, strict=True) if keep)
        return stack.reshape(*wanted.shape, *sizes)

    inner = tuple(size for size, keep in zip(first.shape, kept, strict=True) if keep)
    axes = ("batch", *(first.axes or [""] * len(inner))) if len(shape) == 1 else ()
    return dataclasses.replace(first, shape=shape + inner, fetch=fetch, axes=axes)
