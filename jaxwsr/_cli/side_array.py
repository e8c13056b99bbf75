"""An array beside the channels, such as weights or powers, with what its file says about it."""

import dataclasses
import functools
import math
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxwsr._cli import quantities
from jaxwsr._cli.quantities import Units
from jaxwsr.files import _folder, _formats
from jaxwsr.files._headings import natural, units_in
from jaxwsr.files._nested import gathered
from jaxwsr.files._reading import Reading
from jaxwsr.files._variable import Array, FileError, Variable, listing


class SideArray(NamedTuple):
    """Linear, real numbers.

    Attributes:
        label: The flag and its text.
        variable: Where they come from, unless they were typed.
        conversion: What was made of a unit.
    """

    label: str
    array: Array
    variable: Variable | None = None
    conversion: str = ""

    def taken_as(self, meaning: str) -> str:
        """Add to a meaning what was converted, used and left out."""
        remark = self.variable.remark if self.variable else ""
        return ", ".join(filter(None, (meaning, self.conversion, remark)))


def find(flag: str, text: str, channel_path: Path, reading: Reading) -> Variable:
    """Return the array that ``FILE``, ``FILE:NAME`` or ``:NAME`` stands for.

    A folder gives the stack of its files' arrays.
    """
    path, key = locate(text, channel_path)
    if not _folder.exists(path):
        raise ValueError(f"{flag} is {text!r}, which is neither numbers nor a file")
    own = reading if path == channel_path else Reading()
    reading = Reading(key=key, header=own.header, beside=own.beside, encoding=reading.encoding)
    files, _ = _folder.members(path)
    found = [_formats.variables(file, reading) for file in files]
    if len(found[0]) > 1:
        raise FileError(path, f"holds {listing(found[0])}; choose with {flag} {path}:NAME")
    if files == [path]:
        return found[0][0]
    stack, *others = gathered((len(files),), [[*map(_sorted, cell)] for cell in found])
    if others or len({variable.unit for cell in found for variable in cell}) > 1:
        raise FileError(path, f"{flag} needs one array of the same size and unit in each file")
    return dataclasses.replace(stack, path=path, instances=None, columns=())


def converted(flag: str, text: str, variable: Variable, units: Units) -> SideArray:
    """Read an array, in the unit that its heading, its name or else its file's name gives."""
    array, path = variable.read(), variable.path
    if np.iscomplexobj(array):
        raise FileError(path, f"holds complex numbers, and {flag} takes real ones")
    is_only = not variable.name or (variable.columns and not text.startswith(":"))
    named = units_in(path.stem if is_only else variable.name)
    unit = variable.unit or (named[0] if named else "")
    if not unit:
        # Watts need no conversion, and above a table with gains, a plain dB is theirs.
        harmless = {"W", "dB"} if text.startswith(":") and "W" in units else {"W"}
        for said in {*units_in(variable.caption)} & units.keys() - harmless:
            problem = f"the text around {variable} speaks of {said}, which may not be its unit"
            raise FileError(path, f"{problem}; put the unit in its name, or delete that text")
        return SideArray(f"{flag} {text}", array, variable)
    if unit not in units:
        needs = "; give --bandwidth" if quantities.needs_bandwidth(flag, unit) else ""
        raise FileError(path, f"{variable} is in {unit}, which {flag} cannot be{needs}")
    linear = functools.partial(quantities.in_unit, unit=unit, size=units[unit])
    return SideArray(f"{flag} {text}", each(linear, array), variable, f"converted from {unit}")


def locate(text: str, channel_path: Path) -> tuple[Path, str | None]:
    """Split ``FILE:NAME``, where no file stands for that of the channels."""
    if text.startswith(":"):
        return channel_path, text[1:]
    cuts = [len(text), *(at for at in reversed(range(len(text))) if text[at] == ":")]
    cut = next((at for at in cuts if _folder.exists(Path(text[:at]))), cuts[:2][-1])
    return Path(text[:cut]), text[cut + 1 :] or None


def each(function: Callable[[float], float], array: Array) -> Array:
    """Apply a slow function once to each value that occurs, and keep NaN."""
    values, places = np.unique(array, return_inverse=True)
    results = [value if math.isnan(value) else function(value) for value in values.tolist()]
    return np.array(results)[places].reshape(array.shape)


def in_order(array: Array, labels: Array | None, wanted: Array | None = None) -> Array:
    """Put numbered rows in the order of the wanted labels, or else of their numbers."""
    if labels is None or len(labels) < 2:
        return array
    rows = {label: row for row, label in enumerate(labels.tolist())}
    if wanted is not None and len(rows) == len(wanted) and rows.keys() == {*wanted.tolist()}:
        return array[[rows[label] for label in wanted.tolist()]]
    if labels.dtype.kind == "U":
        labels = np.array([natural(label)[0][1] for label in labels.tolist()])
    # Numbers with gaps, such as seeds, say nothing of the order.
    return array[np.argsort(labels)] if (np.diff(np.sort(labels)) == 1).all() else array


def _sorted(variable: Variable) -> Variable:
    array = in_order(variable.read(), variable.instances)
    return dataclasses.replace(variable, fetch=array.__getitem__)
