"""Where the channels lie in an array, and which array of a file holds them."""

import math
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from jaxwsr.files._nested import with_complex_axis
from jaxwsr.files._variable import Array, FileError, Variable, listing
from jaxwsr.models._system import MOST_LINKS


class Layout(NamedTuple):
    """One way to see an array as a batch of square matrices.

    The matrices have ``"axes"`` of their own, are ``"flat"`` rows or columns, or are
    ``"blocks"`` of one tall or wide matrix. A ``"single"`` one has no batch axis. In a ``"list"``,
    each item is a batch with the matrices' axes in front.
    """

    form: Literal["single", "axes", "flat", "blocks", "list"]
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
        elif self.form == "list":
            array = variable.read(0, slice(start, stop))
            array = array.reshape(len(array), links**2, -1).swapaxes(1, 2)
        elif last:
            axis = 2 if self.form == "axes" else 1
            array = variable.read(axis, slice(start, stop)).reshape(links**2, -1).T
        else:
            array = variable.read(0, slice(start, stop))
        return array.reshape(-1, links, links)

    def axes(self, count: int) -> tuple[str, ...]:
        """Name the axes of an array that has this many, as `Variable.axes` does."""
        if self.form == "list":
            return ("batch", "link", "link") + ("batch",) * (count - 3)
        core = {"flat": ("entry",), "blocks": ("link",)}.get(self.form, ("link", "link"))
        batch = ("blocks" if self.form == "blocks" else "batch",) * (count - len(core))
        return core + batch if self.batch_axis == "last" else batch + core

    def __str__(self) -> str:
        count = " x ".join(f"{size:,}" for size in self.batch) or "1"
        return f"{count} channel{'s' * (count != '1')} of {self.links} link{'s' * (self.links > 1)}"


def choose_layout(variable: Variable, links: int | None, batch_axis: str | None) -> Layout:
    """Return the one layout that fits the shape and the options, or name the option to give."""
    if variable.flaw or variable.objection:
        raise FileError(variable.path, variable.flaw or variable.objection)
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
        problem += "".join(f"; {remedy}" for remedy in _remedies(variable))
    remark = f", {variable.remark}," if variable.remark else ""
    raise FileError(variable.path, f"{variable}{remark} {problem}")


def with_counter_decided(
    variable: Variable, links: int | None, batch_axis: str | None, flattened: str | None
) -> tuple[Variable, str]:
    """Keep or leave out a first column that may number the rows, and say what is in doubt."""

    def fits(one: Variable) -> bool:
        layouts = _fitting(one, links, batch_axis)
        return any(flattened or (x.form, x.batch_axis) != ("flat", "last") for x in layouts)

    other = variable.uncounted
    if other is None or not fits(other.variable):
        return variable, ""
    if other.is_likelier or not fits(variable):
        return other.variable, f"{other.doubt}, and is left out; say which"
    return variable, f"{other.doubt}, and is read as gains; say which"


def other_reading(variable: Variable, layout: Layout) -> str:
    """Name what else an array could be, if only its shape has decided."""
    if layout.form == "single" and _fitting(variable, 2, None) and layout.links == 4:
        return (
            f"{variable} is read as {layout} (`links=4`), but it may be 4 channels of 2 links, "
            "flattened (`links=2`); say which"
        )
    for other in _stated(variable, list(_blocks(variable.shape))):
        is_said = "batch" in variable.axes and layout.axes(2)[0] == variable.axes[0]
        if layout.form == "flat" and other.links <= MOST_LINKS and not is_said:
            return (
                f"{variable} is read as {layout}, flattened (`links={layout.links}`), but it may "
                f"be {_as_blocks(other)} (`links={other.links}`); say which"
            )
    return ""


def complex_axes(variable: Variable) -> list[int]:
    """Return the axes that could hold the real and imaginary parts of channels."""
    joined = {axis: with_complex_axis(variable, axis) for axis in range(len(variable.shape))}
    return [
        axis for axis, v in joined.items() if v and len(v.shape) > 1 and _fitting(v, None, None)
    ]


def if_complex(axes: Sequence[int]) -> str:
    flags = " or ".join(f"`complex_axis={axis}`" for axis in axes)
    return f"if an axis of length 2 holds real and imaginary parts, pass {flags}"


def choose_variable(
    found: Sequence[Variable], links: int | None, batch_axis: str | None
) -> Variable:
    """Return the only array that is shaped like channels."""
    found = [variable for variable in found if not variable.objection] or found[:1]
    if len(found) == 1:
        return found[0]
    shaped = [
        (variable, layout)
        for variable in found
        for layout in _fitting(variable, links, batch_axis)
        if layout.links > 1 and sum(size > 1 for size in variable.shape) > 1
    ]
    # Weights for 1000 channels of 4 links also have the shape of flattened channels of 2 links.
    batches = [layout for _, layout in shaped if layout.batch]
    beside = {tuple(sorted(one.batch + own)) for one in batches for own in ((), (one.links,))}
    candidates = {
        variable.name: variable
        for variable, layout in shaped
        if layout.form != "flat"
        or "entry" in variable.axes
        or tuple(sorted(variable.shape)) not in beside
    }
    if len(candidates) == 1:
        return candidates.popitem()[1]
    if candidates:
        problem = f"{listing([*candidates.values()])} may each be the channels"
        raise FileError(found[0].path, f"{problem}; choose one with `key=NAME`")
    problem = f"no array is shaped like channels among {listing(found)}"
    remedies = [f"for {v.name!r}, {remedy}" for v in found[:8] for remedy in _remedies(v)]
    raise FileError(found[0].path, "; ".join([problem, *remedies[:3]]))


def _remedies(variable: Variable) -> Iterator[str]:
    """Say on what condition a flag would make channels of an array."""
    if axes := complex_axes(variable):
        yield if_complex(axes)
    if not variable.doubt:
        for layout in _stated(variable, list(_blocks(variable.shape))):
            yield f"only if it is {_as_blocks(layout)}, pass `links={layout.links}`"
    if variable.is_table:
        yield "if only some columns hold gains, name them with `columns=NAMES`"


def _as_blocks(layout: Layout) -> str:
    return f"{layout} {'beside' if layout.batch_axis == 'last' else 'below'} each other"


def _fitting(variable: Variable, links: int | None, batch_axis: str | None) -> list[Layout]:
    shape, axes = variable.shape, variable.axes
    layouts = list(_layouts(shape))
    if links or variable.in_blocks or ("link" in axes and variable.rows_are):
        layouts += _blocks(shape)
    if axes[:1] == ("batch",) and len(shape) > 3 and shape[1] == shape[2] and not layouts:
        layouts.append(Layout("list", shape[1], (shape[0], *shape[3:]), None))
    layouts = [
        layout
        for layout in _stated(variable, layouts)
        if links in (None, layout.links) and batch_axis in (None, layout.batch_axis)
    ]
    # A list or a numbered row is one channel, unless it cannot be.
    if axes[:1] == ("batch",):
        layouts = [one for one in layouts if one.axes(len(shape))[0] == "batch"] or layouts
    if shape == (4, 4) and not links and not batch_axis:
        return layouts[:1]  # Four channels of two links are rare, and a warning names them.
    return layouts


def _stated(variable: Variable, layouts: list[Layout]) -> list[Layout]:
    """Keep the layouts that have links and entries where the file says."""
    said = [(at, axis) for at, axis in enumerate(variable.axes) if axis in ("link", "entry")]
    count = len(variable.shape)
    return [one for one in layouts if all(one.axes(count)[at] == axis for at, axis in said)]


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
