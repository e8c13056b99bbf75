"""Where the channels lie in an array, and which array of a file holds them."""

import math
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from jaxwsr.files._formats import listing
from jaxwsr.files._variable import Array, FileError, Variable
from jaxwsr.models._system import MOST_LINKS


class Layout(NamedTuple):
    """One way to see an array as a batch of square matrices.

    The matrices have ``"axes"`` of their own, are ``"flat"`` rows or columns, or are
    ``"blocks"`` of one tall or wide matrix. A ``"single"`` one has no batch axis.
    """

    form: Literal["single", "axes", "flat", "blocks"]
    links: int
    batch: tuple[int, ...]
    batch_axis: str | None

    def read(self, variable: Variable, start: int, stop: int) -> Array:
        """Return this part of the first batch axis as ``[channel, row, column]``."""
        links, last = self.links, self.batch_axis == "last"
        if self.form == "single" or len(variable.shape) == 1:
            return variable.read().reshape(1, links, links)
        if self.form == "blocks":
            array = variable.read(int(last), slice(start * links, stop * links))
            if last:
                array = array.reshape(links, -1, links).swapaxes(0, 1)
        elif last:
            axis = 2 if self.form == "axes" else 1
            array = variable.read(axis, slice(start, stop)).reshape(links**2, -1).T
        else:
            array = variable.read(0, slice(start, stop))
        return array.reshape(-1, links, links)

    def __str__(self) -> str:
        count = " x ".join(f"{size:,}" for size in self.batch) or "1"
        return f"{count} channel{'s' * (count != '1')} of {self.links} link{'s' * (self.links > 1)}"


def choose_layout(variable: Variable, links: int | None, batch_axis: str | None) -> Layout:
    """Return the one layout that fits the shape and the options, or name the option to give."""
    fitting = _fitting(variable, links, batch_axis)
    allowed = [layout for layout in fitting if layout.links <= MOST_LINKS]
    if len(allowed) == 1:
        return allowed[0]
    if allowed:
        by_links = len({layout.links for layout in allowed}) > 1
        by_axis = len({layout.batch_axis for layout in allowed} - {None}) == len(allowed)
        readings = {
            f"{layout} (`links={layout.links}`)"
            if by_links and not by_axis
            else f"{layout} (`batch_axis={layout.batch_axis!r}`)": None
            for layout in allowed
        }
        problem = f"may be {' or '.join(readings)}; say which"
    elif fitting:
        problem = f"would have {fitting[0].links:,} links, and the limit is {MOST_LINKS}"
    elif links or batch_axis:
        given = {"links": links, "batch_axis": batch_axis}
        options = " and ".join(f"`{name}={value!r}`" for name, value in given.items() if value)
        problem = f"holds no square matrices that fit {options}"
    else:
        problem = "is not a square matrix or a batch of them, flattened or not"
        for layout in _blocks(variable.shape):
            problem += f"; for {layout} as blocks of one matrix, pass `links={layout.links}`"
    remark = f", {variable.remark}," if variable.remark else ""
    raise FileError(variable.path, f"{variable}{remark} {problem}")


def choose_variable(
    found: Sequence[Variable], links: int | None, batch_axis: str | None
) -> Variable:
    """Return the only array that is shaped like channels."""
    if len(found) == 1:
        return found[0]
    shaped = [
        (variable, layout)
        for variable in found
        for layout in _fitting(variable, links, batch_axis)
        if layout.links > 1 and sum(size > 1 for size in variable.shape) > 1
    ]
    # Weights for 1000 channels of 4 links also have the shape of flattened channels of 2 links.
    per_link = {
        tuple(sorted((*layout.batch, layout.links))) for _, layout in shaped if layout.batch
    }
    candidates = {
        variable.name: variable
        for variable, layout in shaped
        if layout.form != "flat" or tuple(sorted(variable.shape)) not in per_link
    }
    if len(candidates) == 1:
        return candidates.popitem()[1]
    if candidates:
        problem = f"{listing([*candidates.values()])} may each be the channels"
        raise FileError(found[0].path, f"{problem}; choose one with `key=NAME`")
    raise FileError(found[0].path, f"no array is shaped like channels among {listing(found)}")


def _fitting(variable: Variable, links: int | None, batch_axis: str | None) -> list[Layout]:
    layouts = list(_layouts(variable.shape))
    if links or variable.in_blocks:
        layouts += _blocks(variable.shape)
    if variable.shape == (4, 4) and not links and not batch_axis:
        return layouts[:1]  # Nobody sweeps over four channels of two links.
    return [
        layout
        for layout in layouts
        if links in (None, layout.links) and batch_axis in (None, layout.batch_axis)
    ]


def _layouts(shape: tuple[int, ...]) -> Iterator[Layout]:
    if len(shape) > 2:
        if shape[-1] == shape[-2]:
            yield Layout("axes", shape[-1], shape[:-2], "first")
        if shape[0] == shape[1] and max(shape) > 1:
            yield Layout("axes", shape[0], shape[2:], "last")
    elif shape:
        if len(shape) == 2 and shape[0] == shape[1]:
            yield Layout("single", shape[0], (), None)
        if links := _side(shape[-1]):
            yield Layout("flat", links, shape[:-1], "first")
        if len(shape) == 2 and (links := _side(shape[0])):
            yield Layout("flat", links, shape[1:], "last")


def _blocks(shape: tuple[int, ...]) -> Iterator[Layout]:
    if len(shape) == 2:
        links, length = sorted(shape)
        if 1 < links < length and length % links == 0:
            axis = "first" if shape[0] == length else "last"
            yield Layout("blocks", links, (length // links,), axis)


def _side(entries: int) -> int | None:
    side = math.isqrt(entries)
    return side if side > 1 and side**2 == entries else None
