"""The value of a flag, typed or in a file, as an array that broadcasts against the channels."""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from jaxwsr._cli import quantities, side_array
from jaxwsr._cli.flags import IN_FILES, ROWS, Flags
from jaxwsr._cli.model_file import ModelFile
from jaxwsr._cli.quantities import PLAIN, Units
from jaxwsr._cli.side_array import SideArray
from jaxwsr._cli.spelling import flag
from jaxwsr.files._channel_file import ChannelFile
from jaxwsr.files._variable import Array, warn

# The file that the instances come from.
Source: TypeAlias = ChannelFile | ModelFile
# The axes that an array's own stand for: those of the batch, and after them the link.
Axes: TypeAlias = tuple[int, ...]


class FlagValues:
    """Fits values to the channels.

    Attributes:
        lines: How each file was read.
    """

    def __init__(self, channels: Source, flags: Flags) -> None:
        self.channels = channels
        self.lines: list[str] = []
        self._first_axes = _first_axes(flags)

    def read(self, name: str, text: str, units: Units) -> SideArray:
        """Return typed numbers, or the array of a ``FILE``, ``FILE:NAME`` or ``:NAME``."""
        label = "POWERS" if name == "powers" else flag(name)
        side = side_array.read(label, text, units, self.channels.path, self.channels.layout)
        first = self._first_axes.get(name)
        return side._replace(first_axis=first, is_binding=True) if first else side

    def fitted(
        self, name: str, text: str, units: Units, width: int | None, of: str = "link"
    ) -> Array:
        """Return a value with ``width`` entries for each channel, or one if that is None."""
        return self.fit(name, self.read(name, text, units), width, of)

    def fit(self, name: str, side: SideArray, width: int | None, of: str = "link") -> Array:
        """Tell an array's axes apart by what its file says, and else by their lengths."""
        batch = self.channels.layout.batch
        sizes, link = batch + (() if width is None else (width,)), len(batch)
        if side.array.size == 1:
            self.note(side, "one number for all")
            return side.array.reshape(())
        fitting = self._fitting(side, sizes)
        if not fitting:
            wanted = "one number" + (
                "" if width is None else f", or one for each of the {width} {of}s"
            )
            found = (
                f"the shape {side.array.shape}" if side.variable else f"{side.array.size} numbers"
            )
            if side.is_binding:
                found += f", {of if side.first_axis == 'link' else 'channel'}s first"
            raise ValueError(
                f"{side.label} has {found}; give {wanted}, or a file with that for each of the "
                f"{self.channels.layout}"
            )
        axes, *others = fitting
        meanings = [_meaning(one, sizes, link, of) for one in fitting]
        if any((other[0] == link) == (axes[0] == link) for other in others):
            raise ValueError(f"{side.label} may be {' or '.join(meanings)}; give it all the axes")
        self.note(side, meanings[0])
        if others:
            self.warn_of_both(name, side, meanings[:2], is_link_first=axes[0] == link)

        array = side.in_order(self.channels.instances if axes[0] == 0 != link else None)
        if axes == (link,):
            return array.reshape(-1)
        array = array.reshape([sizes[axis] for axis in axes]).transpose(np.argsort(axes))
        array = array.reshape([size if axis in axes else 1 for axis, size in enumerate(sizes)])
        return self._selected(array) if 0 in axes else array

    def table(self, name: str, text: str) -> Array:
        """Return a matrix that all instances share. A list is one row."""
        side = self.read(name, text, PLAIN)
        self.note(side, "the same for all instances")
        return np.atleast_2d(side.array)

    def matrices(self, name: str, text: str, shape: tuple[int, ...]) -> Array:
        """Return a matrix of this shape for all instances, or one for each."""
        side, layout = self.read(name, text, PLAIN), self.channels.layout
        array = side.array
        if array.ndim > 2 and layout.batch_axis == "last":
            array = np.moveaxis(array, -1, 0)
        if array.size == 1 or array.shape == shape:
            self.note(side, "the same for all instances")
            return array.reshape(()) if array.size == 1 else array
        if array.shape != layout.batch + shape:
            raise ValueError(
                f"{side.label} has the shape {array.shape}; give one {shape} matrix, or one for "
                f"each of the {layout}"
            )
        self.note(side, f"a matrix for each instance, batch {layout.batch_axis}")
        return self._selected(array)

    def rows(self, name: str, pairs: list[list[str]], units: Units) -> tuple[Array, Array]:
        """Join the rows of every ``--budget``, or of a flag like it."""
        all_shares, all_limits, layout = [], [], self.channels.layout
        for shares_text, limit_text in pairs:
            side = self.read(name, shares_text, PLAIN)
            is_listed = side.variable and side.variable.axes[:1] == ("link",)
            shares = np.atleast_2d(side.array.T if is_listed else side.array)
            *batch, rows, links = shares.shape
            if links != layout.links or tuple(batch) not in ((), layout.batch):
                raise ValueError(
                    f"{side.label} has the shape {shares.shape}; give a row for each limit, with "
                    f"a share for each of the {layout.links} links"
                )
            self.note(side, f"the shares of {rows} limit{'s' * (rows > 1)}")
            limits = self.fitted(name, limit_text, units, rows, "limit")
            all_shares.append(self._selected(shares) if batch else shares)
            all_limits.append((limits * np.ones(rows))[..., None])
        return _joined(all_shares), _joined(all_limits)[..., 0]

    def note(self, side: SideArray, meaning: str) -> None:
        """Keep a line on how an array in a file was read."""
        if side.variable:
            self.lines.append(f"{side.label}: read {side.variable} as {side.taken_as(meaning)}")

    def warn_of_both(
        self, name: str, side: SideArray, meanings: list[str], is_link_first: bool
    ) -> None:
        """Name the two readings of an array, of which the first is taken, and their flags."""
        options = ["--per-link", "--per-channel"][:: 1 if is_link_first else -1]
        taken, other = (
            f"{meaning} ({option} {name.replace('_', '-')})"
            for meaning, option in zip(meanings, options, strict=True)
        )
        warn(side.label, f"{side.variable} is read as {taken}, but may be {other}; say which")

    def _fitting(self, side: SideArray, sizes: tuple[int, ...]) -> list[Axes]:
        layout = self.channels.layout
        link, shape = len(layout.batch), tuple(size for size in side.array.shape if size != 1)
        core = (link,) * (len(sizes) > link)
        options = _options(link, core, layout.batch_axis) if side.variable else [core]
        squeezed = (tuple(axis for axis in axes if sizes[axis] != 1) for axes in options)
        fitting = [a for a in dict.fromkeys(squeezed) if tuple(sizes[i] for i in a) == shape]
        if whole := [axes for axes in fitting if _has_whole_batch(axes, sizes, link)]:
            fitting = [axes for axes in fitting if axes in whole or axes == core]
        said = [axes for axes in fitting if side.first_axis == ("batch", "link")[axes[0] == link]]
        return said if said or side.is_binding else fitting

    def _selected(self, array: Array) -> Array:
        """Keep the rows that belong to the selected channels."""
        rows = self.channels.selected
        return array[rows.start : rows.stop : rows.step]


def _first_axes(flags: Flags) -> dict[str, str]:
    """Return what ``--per-link`` and ``--per-channel`` say of each value's first axis."""
    texts = {name: [flags[name]] for name in IN_FILES if name in flags}
    texts |= {name: [limit for _, limit in flags.get(name, ())] for name in ROWS}
    in_files = {name for name in texts if not all(map(quantities.is_typed, texts[name]))}
    axes: dict[str, str] = {}
    for option, axis in ("per_link", "link"), ("per_channel", "batch"):
        for given in flags.get(option, ()):
            name = given.replace("-", "_")
            if name not in (*in_files, "powers"):
                raise ValueError(
                    f"{flag(option)} names {given}, but no file is given for --{given}"
                )
            if axes.setdefault(name, axis) != axis:
                raise ValueError(f"--per-link and --per-channel both name {given}; leave out one")
    return axes


def _options(count: int, core: Axes, batch_axis: str | None) -> Iterator[Axes]:
    """Yield what an array may run over, given a batch with this many axes; the likeliest first."""
    batch = tuple(range(count))
    yield core
    for part in batch, *(p for cut in range(1, count) for p in (batch[:cut], batch[cut:])):
        yield from [part + core, core + part][:: -1 if batch_axis == "last" else 1]
        yield part


def _has_whole_batch(axes: Axes, sizes: tuple[int, ...], link: int) -> bool:
    return all(axis in axes or sizes[axis] == 1 for axis in range(link))


def _meaning(axes: Axes, sizes: tuple[int, ...], link: int, of: str) -> str:
    batch = [axis for axis in axes if axis < link]
    each = f"index of batch axis {' and '.join(map(str, batch))}"
    each = "channel" if _has_whole_batch(axes, sizes, link) else each
    if not batch or link not in axes:
        return f"one for each {each if batch else of}"
    return f"one for each {each} and {of}, {of}s {'first' if axes[0] == link else 'last'}"


def _joined(parts: list[Array]) -> Array:
    batch = np.broadcast_shapes(*(part.shape[:-2] for part in parts))
    return np.concatenate([np.broadcast_to(p, batch + p.shape[-2:]) for p in parts], axis=-2)
