"""Every layout that agrees with an array's shape, its labels and the user's options."""

import itertools
from collections.abc import Iterator
from typing import TypeAlias

from jaxwsr.files._layout import Axes, Form, Layout
from jaxwsr.files._reading import Reading
from jaxwsr.files._variable import Variable

# The axes into which one axis of an array is cut, with their lengths. A channel's have no name yet.
_Part: TypeAlias = list[tuple[str, int]]
_LONGEST_FACTOR = 1024


def layouts_of(variable: Variable, axes: Axes, reading: Reading) -> list[Layout]:
    named = (_named(variable, axes, reading, *cut) for cut in _cuts(variable, axes, reading))
    distinct: dict[object, Layout] = {}
    for layout in filter(None, named):
        distinct.setdefault(layout.view, layout)
    found = [
        layout
        for layout in distinct.values()
        if reading.links in (None, layout.links)
        and (not axes.is_square or layout.sizes["rx"] == layout.sizes["tx"])
        and axes.lengths.items() <= layout.sizes.items()
    ]
    if reading.flattened:
        found = [x for x in found if x.form == "flat"] or found
    if variable.roles[:1] == ("batch",):  # A list's item is one channel, unless it cannot be.
        found = [x for x in found if x.view[0][0] == "batch" and x.form != "blocks"] or found
    if reading.batch_axis:
        found = [x for x in found if x.end == reading.batch_axis] or [x for x in found if not x.end]
    return found


def _cuts(
    variable: Variable, axes: Axes, reading: Reading
) -> Iterator[tuple[Form, str | None, list[_Part]]]:
    """Yield each way to cut an array's axes into those of a batch and those of a channel."""
    shape, count = variable.shape, len(axes.names)
    batch, own = [[("batch", size)] for size in shape], [[("", size)] for size in shape]
    if (spare := len(shape) - count) >= 0:
        listed = len([*itertools.takewhile("batch".__eq__, variable.roles[:spare])])
        for start in dict.fromkeys((spare, listed, 0)):
            end = "first" if start == spare else "last"
            parts = batch[:start] + own[start : start + count] + batch[start + count :]
            yield "axes", end if spare else None, parts
    if axes.subcarriers in shape and len(shape) <= 2:  # One link's gains.
        yield "axes", "first" if shape[-1] == axes.subcarriers else "last", batch
    if 0 < len(shape) <= 2 and count > 1 and (reading.flattened or axes.names == ("rx", "tx")):
        for core in _factors(shape[-1], count):
            yield "flat", "first", [*batch[:-1], [("", size) for size in core]]
        for core in _factors(shape[0], count) if len(shape) == 2 else ():
            yield "flat", "last", [[("", size) for size in core], batch[1]]
    if len(shape) == count == 2:
        for rows, blocks in _factors(shape[0], 2):
            yield "blocks", "first", [[("batch", blocks), ("", rows)], own[1]]
        for columns, blocks in _factors(shape[1], 2) if axes.is_square else ():
            yield "blocks", "last", [own[0], [("batch", blocks), ("", columns)]]


def _factors(entries: int, count: int) -> Iterator[tuple[int, ...]]:
    """Yield each way to write a number as a product of so many that are larger than 1."""
    if count == 1 and entries > 1:
        yield (entries,)
    for first in range(2, min(entries, _LONGEST_FACTOR) + 1) if count > 1 else ():
        if entries % first == 0:
            yield from ((first, *rest) for rest in _factors(entries // first, count - 1))


def _named(
    variable: Variable,
    axes: Axes,
    reading: Reading,
    form: Form,
    end: str | None,
    parts: list[_Part],
) -> Layout | None:
    """Name a channel's axes in the usual order, or else in one that the labels allow."""
    names = [*axes.names]
    if reading.transposed:
        names[:2] = names[1::-1]
    if form == "flat" and reading.flattened == "columns":
        names.reverse()
    for order in map(iter, itertools.permutations(names)):
        named = [[(name or next(order), size) for name, size in part] for part in parts]
        layout = Layout(axes, form, tuple(itertools.chain(*named)), end)
        if all(map(_agrees, variable.roles, named, itertools.repeat(layout))):
            return layout
    return None


def _agrees(role: str, part: _Part, layout: Layout) -> bool:
    """Tell whether an axis that the file gives this role can be cut into these."""
    name, axes = part[-1][0], layout.axes
    if role in ("", "batch"):
        return True
    if layout.form == "flat":
        return False
    if (meant := axes.aliases.get(role, role)) in axes.names:
        return name == meant
    return name != "batch" or role != "entry" or len(layout.batch) == len(layout.view)
