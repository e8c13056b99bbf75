"""The channels in one file: which array they are, how they lie in it, and what its numbers mean."""

import math
from pathlib import Path

import numpy as np

from jaxwsr.files import _formats, _layout
from jaxwsr.files._layout import Axes
from jaxwsr.files._nested import with_complex_axis
from jaxwsr.files._reading import Reading
from jaxwsr.files._values import MEANINGS, meaning
from jaxwsr.files._variable import Array, FileError, check_size, listing, stamp

_SAMPLE_NUMBERS = 2**12


class ChannelArray:
    """Reads any of a file's channels as its model takes them.

    Attributes:
        count: The length of the first batch axis.
    """

    def __init__(self, path: Path, reading: Reading, axes: Axes) -> None:
        self.path, self._reading, self._stamp = path, reading, stamp(path)
        found = arrays = _formats.variables(path, reading)
        if (axis := reading.complex_axis) not in (None, "none"):
            found = [v for one in arrays if (v := with_complex_axis(one, int(axis)))]
            if not found:
                problem = f"`complex_axis={axis}` is no axis of length 2 in {listing(arrays)}"
                raise FileError(path, problem)
        self.variable = _layout.choose_variable(found, axes, reading)
        check_size(path, self.variable.shape)
        self.variable.read(0, slice(0))  # A cell without its number is the better reason.
        self.layout = _layout.choose_layout(self.variable, axes, reading)
        self.count = (self.layout.batch or (1,))[0]

        wanted = range(self.count)[reading.select or slice(None)] or range(1)
        length = 1 + _SAMPLE_NUMBERS * self.count // math.prod(self.variable.shape)
        sample = self.layout.read(
            self.variable, min(wanted), min(min(wanted) + length, max(wanted) + 1)
        )
        self._is_complex = np.iscomplexobj(sample)
        self._values = meaning(self.variable, sample, reading.values, axes)

    def manner(self) -> str:
        """Say what the numbers are taken for, and in what order."""
        parts = ["complex " * self._is_complex + MEANINGS[self._values][0], self.layout.listed()]
        if self.layout.form == "flat":
            parts.append(f"flattened by {self._reading.flattened or 'rows'}")
        return ", ".join(filter(None, [*parts, self.variable.remark]))

    def read(self, wanted: range) -> Array:
        """Return these entries of the first batch axis, as a flat batch of channels."""
        self._check_unchanged()
        raw = self.layout.read(self.variable, wanted.start, wanted[-1] + 1)
        self._check_unchanged()
        core, inner = raw.shape[1:], math.prod(self.layout.batch[1:])
        raw = raw.reshape(-1, inner, *core)[:: wanted.step].reshape(-1, *core)

        def refuse(bad: Array, remedy: str) -> None:
            if bad.any():
                channel, *entry = at = np.unravel_index(bad.argmax(), bad.shape)
                place = [f"channel {wanted[channel // inner] * inner + channel % inner}"]
                place += (f"{name} {i}" for name, i in zip(self.layout.sizes, entry, strict=True))
                problem = f"the entry for {', '.join(place)} (counted from 0) is {raw[at]:g}"
                raise FileError(self.path, f"{problem}; {remedy}")

        refuse(np.isnan(raw), "replace it, or leave that channel out")
        if self._is_complex and not self._values.startswith("amplitude"):
            refuse(
                raw.imag != 0, "complex numbers can only be amplitudes: use `values='amplitude'`"
            )
        if not self._is_complex and not self._values.endswith("db") and (raw < 0).any():
            refuse(raw < 0, remedy) if (remedy := self._for_negative()) else None
        with np.errstate(over="ignore"):
            channels = MEANINGS[self._values][1](raw)
        # Infinite gains mark links that block others, but an overflow must not pass for one.
        refuse(np.isinf(channels) & np.isfinite(raw), "its power gain overflows: check `values`")
        if self.layout.axes.names == ("rx", "tx"):
            refuse(
                np.isinf(channels) & np.eye(core[0], dtype=bool), "a link's own gain must be finite"
            )
        if math.prod(core) > 1 and not self._reading.allow_zeros:
            is_blank = ~raw.any(tuple(range(1, raw.ndim)), keepdims=True)
            refuse(
                is_blank,
                "so is all of it, as if it were never written: `select` others, or pass `allow_zeros=True`",
            )
        return np.ascontiguousarray(channels)

    def _for_negative(self) -> str:
        """Say what to do about a negative number, unless it is a real amplitude."""
        remedies = []
        if self._reading.complex_axis is None and (
            options := _layout.complex_axes(self.variable, self.layout.axes)
        ):
            remedies.append(
                f"if an axis of length 2 holds real and imaginary parts, pass {options}"
            )
        if self._values == "power":
            remedies.append(
                "pass `values='db'` for decibels, or `values='amplitude'` for real amplitudes"
            )
        elif remedies:
            remedies.append("pass `complex_axis='none'`")
        return "; otherwise ".join(remedies)

    def _check_unchanged(self) -> None:
        if stamp(self.path) != self._stamp:
            raise FileError(self.path, "changed while it was being read; run again")
