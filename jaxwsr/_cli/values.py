"""The value of a flag, typed or in a file, as an array that broadcasts against the channels."""

import dataclasses
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxwsr._cli import quantities, side_array
from jaxwsr._cli.fitting import Fit, Frame, fits
from jaxwsr._cli.flags import IN_FILES, ROWS, Flags
from jaxwsr._cli.quantities import MOST_LEVELS, PLAIN, Units
from jaxwsr._cli.side_array import SideArray
from jaxwsr._cli.spelling import flag
from jaxwsr.files._layout import Layout
from jaxwsr.files._reading import Reading
from jaxwsr.files._variable import Array, FileError, Variable, plural


class Source(NamedTuple):
    """The channels that values are fitted to. `ChannelFile` describes the fields."""

    path: Path
    layout: Layout
    selected: range
    variable: Variable | None = None
    reading: Reading = Reading()

    @property
    def batch_shape(self) -> tuple[int, ...]:
        return (len(self.selected), *self.layout.batch[1:]) if self.layout.batch else ()


class FlagValues:
    """Fits values to the channels.

    Attributes:
        lines: How each file was read.
    """

    def __init__(self, source: Source, flags: Flags) -> None:
        self.source = source
        self.lines: list[str] = []
        self._are_links_first = _first_axes(flags)

    def read(self, name: str, text: str, units: Units) -> SideArray:
        """Return typed numbers, or the array of a ``FILE``, ``FILE:NAME`` or ``:NAME``."""
        label, layout = "POWERS" if name == "powers" else flag(name), self.source.layout
        if quantities.is_typed(text):
            return SideArray(f"{label} {text}", np.array(quantities.quantities(label, text, units)))
        variable = side_array.find(label, text, self.source.path, self.source.reading)
        if math.prod(variable.shape) > layout.count * layout.links * MOST_LEVELS:
            problem = f"holds {variable}, which is far too large for {label} and {layout}"
            raise FileError(variable.path, problem)
        return self._beside_gains(side_array.converted(label, text, variable, units))

    def fitted(
        self, name: str, text: str, units: Units, width: int | None, of: str = "link"
    ) -> Array:
        """Return a value with ``width`` entries for each channel, or one if that is None."""
        return self.fit(name, self.read(name, text, units), width, of)

    def fit(
        self,
        name: str,
        side: SideArray,
        width: int | None,
        of: str = "link",
        levels: int | None = None,
    ) -> Array:
        """Tell an array's axes apart by what its file says, and else by their lengths.

        Args:
            levels: For the results of a sweep, how many levels it has. They may be for the
                selected channels alone.
        """
        source, (array, roles) = self.source, _squeezed(side)
        if not array.ndim:
            self.note(side, "one number for all")
            return array
        sweep = (levels,) if levels and levels > 1 else ()
        whole = (*sweep, *source.layout.batch, width or 1)
        selected = (*sweep, *source.batch_shape, width or 1)
        frames = [Frame(whole, len(sweep))]
        if levels is not None and selected != whole:
            frames.append(Frame(selected, len(sweep), needed=len(sweep)))
        # A table may list a whole sweep, unless its rows are as many as the channel file's.
        rows = math.prod(selected[:-1])
        is_like_file = rows == source.layout.count and (sweep or selected != whole)
        if levels is not None and len(whole) > 2 and not is_like_file:
            frames.append(Frame((rows, selected[-1]), needed=0))

        fit = self._only_fit(name, side, array.shape, roles, frames, of)
        self.note(side, fit.described(of))
        if side.variable and fit.link != 0:
            wanted = source.variable.instances if source.variable else None
            if wanted is not None and fit.frame is not frames[0]:
                wanted = self._selected(wanted)
            array = side_array.in_order(array, side.variable.instances, wanted)
        if fit.axes == (len(whole) - 1,) and fit.frame is frames[0]:
            return array
        array = fit.applied(array)
        if fit.frame.needed == 0 and len(fit.frame.sizes) < len(selected):
            return array.reshape(*selected[:-1], -1)
        if fit.frame is frames[0] and len(sweep) in fit.axes and source.layout.batch:
            array = self._selected(array, len(sweep))
        return array if width else array[..., 0]

    def table(self, name: str, text: str) -> Array:
        """Return a matrix that all instances share. A list is one row."""
        side = self.read(name, text, PLAIN)
        self.note(side, "the same for all instances")
        return np.atleast_2d(side.array)

    def matrices(self, name: str, text: str, shape: tuple[int, ...]) -> Array:
        """Return a matrix of this shape for all instances, or one for each."""
        side, layout = self.read(name, text, PLAIN), self.source.layout
        array = side.array
        if array.ndim > 2 and layout.end == "last":
            array = np.moveaxis(array, (0, 1), (-2, -1))
        if array.size == 1 or array.shape == shape:
            self.note(side, "the same for all instances")
            return array.reshape(()) if array.size == 1 else array
        if array.shape != layout.batch + shape:
            raise ValueError(
                f"{side.label} has the shape {side.array.shape}; give one {shape} matrix, or one "
                f"for each of the {layout}, batch {layout.end or 'first'}"
            )
        self.note(side, f"a matrix for each instance, batch {layout.end}")
        return self._selected(array)

    def rows(self, name: str, pairs: list[list[str]], units: Units) -> tuple[Array, Array]:
        """Join the rows of every ``--budget``, or of a flag like it."""
        all_shares, all_limits, layout = [], [], self.source.layout
        for shares_text, limit_text in pairs:
            side = self.read(name, shares_text, PLAIN)
            is_listed = side.variable and side.variable.roles[:1] not in (("",), ("batch",), ())
            shares = np.atleast_2d(side.array.T if is_listed else side.array)
            *batch, rows, links = shares.shape
            if links != layout.links or tuple(batch) not in ((), layout.batch):
                raise ValueError(
                    f"{side.label} has the shape {shares.shape}; give a row for each limit, with "
                    f"a share for each of the {layout.links} links"
                )
            self.note(side, f"the shares of {rows} {plural('limit', rows)}")
            limits = self.fitted(name, limit_text, units, rows, "limit")
            all_shares.append(self._selected(shares) if batch else shares)
            all_limits.append((limits * np.ones(rows))[..., None])
        return _joined(all_shares), _joined(all_limits)[..., 0]

    def note(self, side: SideArray, meaning: str) -> None:
        """Keep a line on how an array in a file was read."""
        if side.variable:
            label = side.label.removeprefix("POWERS ")
            self.lines.append(f"{label}: read {side.variable} as {side.taken_as(meaning)}")

    def _only_fit(
        self,
        name: str,
        side: SideArray,
        shape: tuple[int, ...],
        roles: list[str],
        frames: list[Frame],
        of: str,
    ) -> Fit:
        axes, option = self.source.layout.axes, name.replace("_", "-")
        # Of the users and the stations, only one side is meant.
        other_sides = {*axes.names} - {of if of in axes.names else axes.link, "rx", "tx"}
        is_other_side = any(axes.aliases.get(role, role) in other_sides for role in roles)
        said = [None if not role else role != "batch" for role in roles]
        if not side.variable or name in self._are_links_first:
            said[0] = self._are_links_first.get(name, True)
        # A list's items are channels, unless they cannot be.
        loosely = [self._are_links_first.get(name, said[0] or None), *(x or None for x in said[1:])]
        found = fits(shape, said, frames) or fits(shape, loosely, frames)
        if len(found) == 1 and not is_other_side:
            return found[0]
        if len(found) > 1:
            readings = [fit.described(of) for fit in found]
            remedy = f"give it all the axes, with the {of}s last"
            if sum(fit.link == 0 for fit in found) == 1:
                flags = (f"--per-{'link' if fit.link == 0 else 'channel'}" for fit in found)
                readings = [f"{x} ({y} {option})" for x, y in zip(readings, flags, strict=True)]
                remedy = "say which"
            raise ValueError(f"{side.label} may be {' or '.join(readings)}; {remedy}")
        has = f"the shape {side.array.shape}" if side.variable else f"{side.array.size} numbers"
        if side.variable and said[0]:
            has += f", {roles[0] or of}s first"
        width = frames[0].sizes[-1]
        each = f", or one for each of the {width} {of}s" if width > 1 else ""
        raise ValueError(
            f"{side.label} has {has}; give one number{each}, or a file with that for each of the "
            f"{self.source.layout}"
        )

    def _beside_gains(self, side: SideArray) -> SideArray:
        """In the table of the gains, a row of values belongs where its row of gains does."""
        own, gains, layout = side.variable, self.source.variable, self.source.layout
        if not (own and gains and own.columns and gains.columns and own.path == gains.path):
            return side
        if own.columns[0][0] != gains.columns[0][0]:
            return side
        if {*own.columns} & {*gains.columns}:
            problem = f"{side.label} takes a column that is read as gains too"
            raise FileError(own.path, f"{problem}; name those with `columns=NAMES`")
        if own.roles[0] or (layout.form, layout.end) == ("flat", "last"):
            return side
        rows = layout.view[: 2 if (layout.form, layout.end) == ("blocks", "first") else 1]
        array = side.array.reshape(*(size for _, size in rows), *own.shape[1:])
        axes = (*(name for name, _ in rows), *own.roles[1:])
        return side._replace(array=array, variable=dataclasses.replace(own, axes=axes))

    def _selected(self, array: Array, axis: int = 0) -> Array:
        """Keep the rows that belong to the selected channels."""
        return array.take(self.source.selected, axis)


def _squeezed(side: SideArray) -> tuple[Array, list[str]]:
    """Return an array without the axes along which it says nothing, and the roles of the rest."""
    array = side.array
    roles = [*(side.variable.axes if side.variable else ()), *[""] * array.ndim][: array.ndim]
    # In a row for each gain, a receiver's noise stands beside every transmitter.
    is_long = sum(role not in ("", "batch") for role in roles) > 1
    for axis in reversed(range(array.ndim)):
        is_repeated = is_long and roles[axis] != "batch" and (array == array.take([0], axis)).all()
        if array.shape[axis] == 1 or is_repeated:
            array = np.asarray(array.take(0, axis))
            del roles[axis]
    return array, roles


def _first_axes(flags: Flags) -> dict[str, bool]:
    """Tell for each value of ``--per-link`` or ``--per-channel`` whether its links come first."""
    texts = {name: [flags[name]] for name in (*IN_FILES, "snr") if name in flags}
    texts |= {name: [limit for _, limit in flags.get(name, ())] for name in ROWS}
    in_files = {name for name in texts if not all(map(quantities.is_typed, texts[name]))}
    axes: dict[str, bool] = {}
    for option in "per_link", "per_channel":
        for given in flags.get(option, ()):
            name = given.replace("-", "_")
            if name not in (*in_files, "powers"):
                raise ValueError(
                    f"{flag(option)} names {given}, but no file is given for --{given}"
                )
            if axes.setdefault(name, option == "per_link") != (option == "per_link"):
                raise ValueError(f"--per-link and --per-channel both name {given}; leave out one")
    return axes


def _joined(parts: list[Array]) -> Array:
    batch = np.broadcast_shapes(*(part.shape[:-2] for part in parts))
    return np.concatenate([np.broadcast_to(p, batch + p.shape[-2:]) for p in parts], axis=-2)
