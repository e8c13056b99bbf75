"""An array beside the channels, such as weights or powers, with what its file says about it."""

import dataclasses
import functools
import math
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxwsr._cli import quantities
from jaxwsr._cli.quantities import MOST_LEVELS, Units
from jaxwsr.files import _folder, _formats
from jaxwsr.files._headings import heading
from jaxwsr.files._layout import Layout
from jaxwsr.files._nested import gathered
from jaxwsr.files._variable import Array, FileError, Variable, listing


class SideArray(NamedTuple):
    """Linear, real numbers.

    Attributes:
        label: The flag and its text.
        variable: Where they come from, unless they were typed.
        first_axis: ``"link"`` or ``"batch"``, if it is said what the first long axis runs over.
        is_binding: Whether no other reading will do.
        conversion: What was made of a heading's unit.
    """

    label: str
    array: Array
    variable: Variable | None = None
    first_axis: str | None = None
    is_binding: bool = False
    conversion: str = ""

    def taken_as(self, meaning: str) -> str:
        """Add to a meaning what was converted, used and left out."""
        remark = self.variable.remark if self.variable else ""
        return ", ".join(filter(None, (meaning, self.conversion, remark)))

    def in_order(self, wanted: Array | None) -> Array:
        """Put numbered rows in the order of these labels, or else of their numbers."""
        labels = self.variable.instances if self.variable else None
        if labels is None or len(labels) < 2:
            return self.array
        rows = {label: row for row, label in enumerate(labels.tolist())}
        if wanted is not None and len(rows) == len(wanted) and rows.keys() == {*wanted.tolist()}:
            return self.array[[rows[label] for label in wanted.tolist()]]
        if labels.dtype.kind == "U":
            labels = np.array([int((*heading(label).indices, "0")[0]) for label in labels.tolist()])
        # Numbers with gaps, such as seeds, say nothing of the order.
        is_run = (np.diff(np.sort(labels)) == 1).all()
        return self.array[np.argsort(labels)] if is_run else self.array


def read(flag: str, text: str, units: Units, channel_path: Path, layout: Layout) -> SideArray:
    """Return typed numbers, or the array that ``FILE``, ``FILE:NAME`` or ``:NAME`` stands for."""
    label = f"{flag} {text}"
    if quantities.is_typed(text):
        return SideArray(label, np.array(quantities.quantities(flag, text, units)))
    path, key = locate(text, channel_path)
    if not _folder.exists(path):
        raise ValueError(f"{flag} is {text!r}, which is neither numbers nor a file")
    variable = _from_files(flag, path, key, layout)
    if math.prod(variable.shape) > math.prod(layout.batch) * layout.links * MOST_LEVELS:
        raise FileError(path, f"holds {variable}, which is far too large for {flag} and {layout}")
    array, conversion = variable.read(), ""
    if np.iscomplexobj(array):
        raise FileError(path, f"holds complex numbers, and {flag} takes real ones")
    if variable.unit.startswith("dB"):
        if variable.unit not in units:
            raise FileError(path, f"{variable} is headed {variable.unit}, which {flag} cannot be")
        linear = functools.partial(quantities.from_db, reference=units[variable.unit])
        array, conversion = each(linear, array), f"converted from {variable.unit}"
    elif variable.unit not in ("", "W"):
        conversion = f"headed {variable.unit} but not converted"
    long = [axis for axis, size in zip(variable.axes, variable.shape, strict=False) if size > 1]
    first = (
        long[0] if long and long[0] and (variable.is_table or _folder.is_several(path)) else None
    )
    return SideArray(label, array, variable, first, first == "link", conversion)


def locate(text: str, channel_path: Path) -> tuple[Path, str | None]:
    """Split ``FILE:NAME``, where no file stands for that of the channels."""
    file, colon, key = text.rpartition(":")
    if not colon or _folder.exists(Path(text)):
        return Path(text), None
    return Path(file) if file else channel_path, key


def each(function: Callable[[float], float], array: Array) -> Array:
    """Apply a slow function once to each value that occurs, and keep NaN."""
    values, places = np.unique(array, return_inverse=True)
    results = [value if math.isnan(value) else function(value) for value in values.tolist()]
    return np.array(results)[places].reshape(array.shape)


def _from_files(flag: str, path: Path, key: str | None, layout: Layout) -> Variable:
    """Return a file's array, or the stack of those in a folder with a file for each channel."""
    files, _ = _folder.members(path)
    found = [_formats.variables(file, key) for file in files]
    if len(found[0]) > 1:
        raise FileError(path, f"holds {listing(found[0])}; choose with {flag} {path}:NAME")
    if files == [path]:
        return found[0][0]
    cells = [[_sorted(variable) for variable in cell] for cell in found]
    stack, *others = gathered("", (len(files),), cells)
    if others or layout.batch[:1] != (len(files),):
        problem = f"{flag} needs one array of the same size in a file for each of the {layout}"
        raise FileError(path, problem)
    return dataclasses.replace(stack, path=path, instances=None)


def _sorted(variable: Variable) -> Variable:
    array = SideArray("", variable.read(), variable).in_order(None)
    return dataclasses.replace(variable, fetch=array.__getitem__)
