"""Power gains that are read from a file a piece at a time."""

import dataclasses
import functools
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from jaxwsr._core import checks
from jaxwsr.files import _formats
from jaxwsr.files._layout import choose_layout, choose_variable
from jaxwsr.files._variable import Array, FileError, check_size, stamp

CHOICES = {
    "values": ("power", "amplitude", "db"),
    "batch_axis": ("first", "last"),
    "flattened": ("rows", "columns"),
}
PIECE_NUMBERS = 2**21
_PIECES_KEPT = 4
_MEANINGS = {"power": "power gains", "amplitude": "amplitudes, to be squared", "db": "gains in dB"}


@dataclasses.dataclass(frozen=True, kw_only=True)
class Reading:
    """How to read a file. `jaxwsr.files.load_gains` describes the fields."""

    key: str | None = None
    values: str | None = None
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
        if not isinstance(self.key, str | None):
            raise TypeError(f"`key` is {self.key!r:.60}; pass the name of an array")
        if not isinstance(self.select, slice | None):
            raise TypeError(f"`select` is {self.select!r:.60}; pass a slice, such as slice(100)")


class ChannelFile:
    """The channels in a file, as power gains ``[..., rx, tx]``.

    Attributes:
        layout: How all the channels lie in the file.
        selected: The entries of the first batch axis that are read.
        batch_shape: The shape of the selected batch.
    """

    def __init__(self, path: Path, reading: Reading) -> None:
        self.path, self._reading = path, reading
        self._stamp = stamp(path)
        found = _formats.variables(path)
        if reading.key is None:
            self._variable = choose_variable(found, reading.links, reading.batch_axis)
        else:
            self._variable = _formats.named(found, reading.key)
        check_size(path, self._variable.shape)
        self.layout = layout = choose_layout(self._variable, reading.links, reading.batch_axis)
        self.links = layout.links
        self._flattened = self._flattening()

        count, *inner = layout.batch or (1,)
        self.selected = range(count)[reading.select or slice(None)]
        if not self.selected or self.selected.step < 0:
            raise FileError(path, f"`select` takes none of its {layout}, or runs backwards")
        self.batch_shape = (len(self.selected), *inner) if layout.batch else ()
        self._inner = math.prod(inner)
        self._piece_length = max(
            1, PIECE_NUMBERS // (self._inner * self.links**2 * self.selected.step)
        )
        self._is_complex = np.iscomplexobj(layout.read(self._variable, 0, 1))
        self._values = reading.values or ("amplitude" if self._is_complex else "power")
        self._piece = functools.lru_cache(_PIECES_KEPT)(self._read_piece)

    def __str__(self) -> str:
        """Say in one line how the file is read."""
        layout, variable = self.layout, self._variable
        parts = [str(layout), "complex " * self._is_complex + _MEANINGS[self._values]]
        parts.append("[tx, rx]" if self._reading.transposed else "[rx, tx]")
        if layout.batch:
            parts.append(f"batch {layout.batch_axis}")
        if self._flattened:
            parts.append(f"flattened by {self._flattened}")
        if variable.remark:
            parts.append(variable.remark)
        if self._reading.select is not None:
            parts.append(f"{len(self.selected):,} selected from number {self.selected.start} on")
        return f"{self.path}: read {variable} as {', '.join(parts)}"

    def pieces(self) -> Iterator[Array]:
        """Yield all channels in order, as ``[channel, rx, tx]``."""
        return map(self._piece, range(-(-len(self.selected) // self._piece_length)))

    def take(self, index: Array) -> Array:
        """Return the channels at these positions of the flattened batch."""
        piece, position = np.divmod(index, self._piece_length * self._inner)
        gains = np.empty((len(index), self.links, self.links))
        for number in np.unique(piece):
            gains[piece == number] = self._piece(int(number))[position[piece == number]]
        return gains

    def read(self) -> Array:
        """Return the whole batch."""
        gains = np.empty((math.prod(self.batch_shape), self.links, self.links))
        start = 0
        for piece in self.pieces():
            gains[start : start + len(piece)] = piece
            start += len(piece)
        return gains.reshape(*self.batch_shape, self.links, self.links)

    def _flattening(self) -> str | None:
        variable, given = self._variable, self._reading.flattened
        if self.layout.form != "flat":
            if given:
                raise FileError(
                    self.path,
                    f"{variable} is read as {self.layout}, not flattened; leave out `flattened`, "
                    "or pass `links=K`",
                )
            return None
        if given is None and (self.layout.batch_axis == "last" or not variable.row_major):
            raise FileError(
                self.path,
                f"{variable} holds {self.layout}, flattened in an unknown order; pass "
                "`flattened='columns'` (MATLAB's reshape) or `flattened='rows'` (NumPy's)",
            )
        return given or "rows"

    def _read_piece(self, number: int) -> Array:
        wanted = self.selected[number * self._piece_length :][: self._piece_length]
        self._check_unchanged()
        raw = self.layout.read(self._variable, wanted.start, wanted[-1] + 1)
        self._check_unchanged()
        raw = raw.reshape(-1, self._inner, self.links, self.links)[:: wanted.step]
        if self._reading.transposed != (self._flattened == "columns"):
            raw = raw.swapaxes(-1, -2)
        gains = self._power_gains(raw, wanted)
        return np.ascontiguousarray(gains).reshape(-1, self.links, self.links)

    def _power_gains(self, raw: Array, wanted: range) -> Array:
        def refuse(bad: Array, remedy: str) -> None:
            if bad.any():
                outer, inner, rx, tx = first = np.unravel_index(bad.argmax(), bad.shape)
                place = f"channel {wanted[outer] * self._inner + inner}, rx {rx}, tx {tx}"
                raise FileError(
                    self.path, f"the entry for {place} (counted from 0) is {raw[first]:g}; {remedy}"
                )

        refuse(np.isnan(raw), "replace it, or leave that channel out")
        if self._is_complex and self._values != "amplitude":
            refuse(raw.imag != 0, "complex numbers can only be amplitudes, so leave out `values`")
        with np.errstate(over="ignore"):
            if self._values == "amplitude":
                gains: Array = raw.real**2 + raw.imag**2
            else:
                gains = 10 ** (raw.real / 10) if self._values == "db" else raw.real
        refuse(gains < 0, "no power gain is negative: pass `values='db'` or `values='amplitude'`")
        # Infinite gains mark links that block others, but an overflow must not pass for one.
        infinite = gains == np.inf
        refuse(infinite & np.isfinite(raw), "its power gain overflows: check `values`")
        refuse(infinite & np.eye(self.links, dtype=bool), "a link's own gain must be finite")
        return gains

    def _check_unchanged(self) -> None:
        if stamp(self.path) != self._stamp:
            raise FileError(self.path, "changed while it was being read; run again")
