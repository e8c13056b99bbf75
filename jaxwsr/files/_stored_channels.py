"""The channels in one file: which array they are, and how its numbers become power gains."""

import dataclasses
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from jaxwsr._core import checks
from jaxwsr.files import _formats, _layout
from jaxwsr.files._nested import with_complex_axis
from jaxwsr.files._variable import (
    Array,
    Columns,
    FileError,
    Variable,
    check_size,
    listing,
    stamp,
)

CHOICES = {
    "values": ("power", "amplitude", "db"),
    "batch_axis": ("first", "last"),
    "flattened": ("rows", "columns"),
}
MEANINGS = {"power": "power gains", "amplitude": "amplitudes, to be squared", "db": "gains in dB"}
HEADED = {"dB": "db", "amplitude": "amplitude"}


@dataclasses.dataclass(frozen=True, kw_only=True)
class Reading:
    """How to read a file. `jaxwsr.files.load_gains` describes the fields."""

    key: str | None = None
    columns: Columns = None
    values: str | None = None
    complex_axis: int | None = None
    transposed: bool = False
    batch_axis: str | None = None
    flattened: str | None = None
    links: int | None = None
    select: slice | None = None

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if getattr(self, name) not in (None, *choices):
                raise ValueError(f"`{name}` is {getattr(self, name)!r}; use one of {choices}")
        if self.links is not None:
            checks.option("`links`", self.links, 1, whole=True)
        if not isinstance(self.complex_axis, int | np.integer | None):
            raise TypeError(f"`complex_axis` is {self.complex_axis!r:.60}; pass a number, like -1")
        if not isinstance(self.key, str | None):
            raise TypeError(f"`key` is {self.key!r:.60}; pass the name of an array")
        if self.columns is not None and not _is_names(self.columns):
            raise TypeError(f"`columns` is {self.columns!r:.60}; pass text, such as 'g*' or '2:5'")
        if not isinstance(self.select, slice | None):
            raise TypeError(f"`select` is {self.select!r:.60}; pass a slice, such as slice(100)")


def candidates(path: Path, reading: Reading) -> list[Variable]:
    """Return the file's arrays that the key, the columns and the complex axis leave."""
    found = _formats.variables(path, reading.key, reading.columns)
    if reading.complex_axis is None:
        return found
    joined = [v for one in found if (v := with_complex_axis(one, reading.complex_axis))]
    if not joined:
        problem = (
            f"`complex_axis={reading.complex_axis}` is no axis of length 2 in {listing(found)}"
        )
        raise FileError(path, problem)
    return joined


class StoredChannels:
    """Reads any of a file's channels as power gains.

    Attributes:
        count: The length of the first batch axis.
        doubts: Why the file may be misread. Reading can add to them.
    """

    def __init__(self, path: Path, reading: Reading) -> None:
        self.path, self._reading = path, reading
        self._stamp = stamp(path)
        links, batch_axis = reading.links, reading.batch_axis
        found = candidates(path, reading)
        variable = _layout.choose_variable(found, links, batch_axis)
        variable, counter = _layout.with_counter_decided(
            variable, links, batch_axis, reading.flattened
        )
        check_size(path, variable.shape)
        is_settled = links or reading.flattened
        if variable.objection and is_settled and len(found) == 1:
            variable = dataclasses.replace(variable, objection="", doubt=variable.objection)
        self.variable, self.layout = variable, _layout.choose_layout(variable, links, batch_axis)
        self.count, self._inner = (self.layout.batch or (1,))[0], math.prod(self.layout.batch[1:])
        self._flattened = self._flattening()
        self._is_swapped = self._swapping()
        first = range(self.count)[reading.select or slice(None)][:1] or range(1)
        self._is_complex = np.iscomplexobj(self.layout.read(variable, first[0], first[0] + 1))
        default = "amplitude" if self._is_complex else HEADED.get(variable.unit, "power")
        self._values = reading.values or default

        other = "" if is_settled else _layout.other_reading(variable, self.layout)
        doubt = "" if reading.transposed and "`transposed" in variable.doubt else variable.doubt
        self.doubts = dict.fromkeys(filter(None, (counter, doubt, other)))

    def manner(self) -> str:
        """Say what the numbers are taken for, and in what order."""
        parts = ["complex " * self._is_complex + MEANINGS[self._values]]
        is_transposed = self._is_swapped != (self._flattened == "columns")
        parts.append("[tx, rx]" if is_transposed else "[rx, tx]")
        if self.variable.rows_are:
            parts[-1] += " as labelled"
        if self.layout.batch_axis and self.layout.batch:
            parts.append(f"batch {self.layout.batch_axis}")
        if self._flattened:
            parts.append(f"flattened by {self._flattened}")
        return ", ".join(filter(None, [*parts, self.variable.remark]))

    def gains(self, wanted: range) -> Array:
        """Return these entries of the first batch axis as ``[channel, rx, tx]``."""
        links = self.layout.links
        self._check_unchanged()
        raw = self.layout.read(self.variable, wanted.start, wanted[-1] + 1)
        self._check_unchanged()
        raw = raw.reshape(-1, self._inner, links, links)[:: wanted.step]
        gains = self._power_gains(raw.swapaxes(-1, -2) if self._is_swapped else raw, wanted)
        return np.ascontiguousarray(gains).reshape(-1, links, links)

    def _flattening(self) -> str | None:
        variable, given = self.variable, self._reading.flattened
        if self.layout.form != "flat":
            if given:
                raise FileError(
                    self.path,
                    f"{variable} is read as {self.layout}, not flattened; leave out `flattened`, "
                    "or pass `links=K`",
                )
            return None
        if given is None and (self.layout.batch_axis == "last" or not variable.flattening):
            other = "" if self._reading.links else _layout.other_reading(variable, self.layout)
            raise FileError(
                self.path,
                other
                or f"{variable} holds {self.layout}, flattened in an unknown order; pass "
                "`flattened='columns'` (MATLAB's reshape) or `flattened='rows'` (NumPy's)",
            )
        return given or variable.flattening

    def _swapping(self) -> bool:
        """Tell whether the matrices, once cut from the array row by row, are ``[tx, rx]``."""
        asked = self._reading.transposed != (self._flattened == "columns")
        if self.variable.rows_are is None:
            return asked
        labelled = (self.variable.rows_are == "tx") != (self.variable.flattening == "columns")
        if asked and not labelled and (self._reading.transposed or self._reading.flattened):
            name = "transposed" if self._reading.transposed else "flattened"
            problem = f"its labels tell the receivers from the transmitters; leave out `{name}`"
            raise FileError(self.path, problem)
        return labelled

    def _power_gains(self, raw: Array, wanted: range) -> Array:
        def refuse(bad: Array, remedy: str) -> None:
            if bad.any():
                outer, inner, rx, tx = first = np.unravel_index(bad.argmax(), bad.shape)
                place = f"channel {wanted[outer] * self._inner + inner}, rx {rx}, tx {tx}"
                raise FileError(
                    self.path, f"the entry for {place} (counted from 0) is {raw[first]:g}; {remedy}"
                )

        refuse(np.isnan(raw), "replace it, or leave that channel out")
        if np.iscomplexobj(raw) and self._values != "amplitude":
            refuse(
                raw.imag != 0, "complex numbers can only be amplitudes: use `values='amplitude'`"
            )
        with np.errstate(over="ignore"):
            if self._values == "amplitude":
                gains: Array = raw.real**2 + raw.imag**2
            else:
                gains = 10 ** (raw.real / 10) if self._values == "db" else raw.real
        if self._values != "db" and not self._is_complex and (raw < 0).any():
            axes = _layout.complex_axes(self.variable)
            parts = f"{_layout.if_complex(axes)}; otherwise " if axes else ""
            remedy = "pass `values='db'` for decibels, or `values='amplitude'` for real amplitudes"
            refuse(gains < 0, f"no power gain is negative: {parts}{remedy}")
            if axes:
                self.doubts[f"it is read as real amplitudes; {_layout.if_complex(axes)}"] = None
        # Infinite gains mark links that block others, but an overflow must not pass for one.
        infinite, own = gains == np.inf, np.eye(self.layout.links, dtype=bool)
        refuse(infinite & np.isfinite(raw), "its power gain overflows: check `values`")
        refuse(infinite & own, "a link's own gain must be finite")
        if self.layout.links > 1 and not raw.any((-1, -2)).all():
            self.doubts["some channels are all zeros, as if they were never written"] = None
        return gains

    def _check_unchanged(self) -> None:
        if stamp(self.path) != self._stamp:
            raise FileError(self.path, "changed while it was being read; run again")


def _is_names(columns: object) -> bool:
    return isinstance(columns, Sequence) and {type(name) for name in columns} == {str}
