"""The channels in one file: which array they are, how they lie in it, and what its numbers mean."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from jaxwsr.files import _choice, _formats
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
        self.variable = _choice.choose_variable(found, axes, reading)
        check_size(path, self.variable.shape)
        self.variable.read(0, slice(0))  # A cell without its number is the better reason.
        self.layout = _choice.choose_layout(self.variable, axes, reading)
        self.count = (self.layout.batch or (1,))[0]

        wanted = range(self.count)[reading.select or slice(None)] or range(1)
        length = 1 + _SAMPLE_NUMBERS * self.count // math.prod(self.variable.shape)
        start, last = sorted((wanted[0], wanted[-1]))
        sample = self.layout.read(self.variable, start, min(start + length, last + 1))
        self._is_complex = np.iscomplexobj(sample)
        self._values = meaning(self.variable, sample, reading.values, axes)

    def manner(self) -> str:
        """Say what the numbers are taken for, and in what order."""
        words = MEANINGS[self._values].words
        parts = [f"complex {words}" if self._is_complex else words, self.layout.listed()]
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

        def refuse(bad: Any, remedy: str) -> None:
            if bad.any():
                channel, *entry = at = np.unravel_index(bad.argmax(), bad.shape)
                place = [f"channel {wanted[channel // inner] * inner + channel % inner}"]
                place += (f"{name} {i}" for name, i in zip(self.layout.sizes, entry, strict=True))
                problem = f"the entry for {', '.join(place)} (counted from 0) is {raw[at]:g}"
                raise FileError(self.path, f"{problem}; {remedy}")

        refuse(np.isnan(raw), "replace it, or leave that channel out")
        if self._is_complex and not self._values.startswith("amplitude"):
            refuse(raw.imag != 0, "complex numbers are amplitudes: use `values='amplitude'`")
        if not self._is_complex and (raw < 0).any() and (remedies := self._for_negative()):
            refuse(raw < 0, "; otherwise ".join(remedies))
        with np.errstate(over="ignore"):
            channels = MEANINGS[self._values].convert(raw)
        # Infinite gains mark links that block others, but an overflow must not pass for one.
        is_infinite = np.isinf(channels)
        refuse(is_infinite & np.isfinite(raw), "its power gain overflows: check `values`")
        if self.layout.axes.names == ("rx", "tx"):
            refuse(is_infinite & np.eye(core[0], dtype=bool), "a link's own gain must be finite")
        if math.prod(core) > 1 and not self._reading.allow_zeros:
            problem = "so is all of that channel, as if it were never written"
            is_blank = ~raw.any(tuple(range(1, raw.ndim)), keepdims=True)
            refuse(is_blank, f"{problem}: `select` others, or pass `allow_zeros=True`")
        return np.ascontiguousarray(channels)

    def _for_negative(self) -> list[str]:
        """Say what to do about a negative number, unless it is in dB or surely an amplitude."""
        if self._values.endswith("db"):
            return []
        parts = []
        if self._reading.complex_axis is None:
            parts = [*_choice.complex_remedy(self.variable, self.layout.axes)]
        if self._values == "power":
            return [*parts, "pass `values='db'` for decibels, or `values='amplitude'`"]
        return [*parts, "pass `complex_axis='none'`"] if parts else []

    def _check_unchanged(self) -> None:
        if stamp(self.path) != self._stamp:
            raise FileError(self.path, "changed while it was being read; run again")
