"""Where the channels lie in an array, and which array of a file holds them."""

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Literal, NamedTuple

from jaxwsr.files._headings import MEMBERS
from jaxwsr.files._nested import with_complex_axis
from jaxwsr.files._reading import Reading
from jaxwsr.files._variable import Array, FileError, Variable, listing
from jaxwsr.models._system import MOST_LINKS

_LONGEST_FACTOR = 1024


@dataclasses.dataclass(frozen=True)
class Axes:
    """What a model takes from a file, for each instance. By default, a network's gains.

    Attributes:
        names: Its axes, in order.
        link: The one that runs over the links.
        aliases: The axis that a label with another word stands for.
        lengths: Those that are fixed.
        subcarriers: How many there are. A single link's gains then need no axes of their own.
        suits: Whether the other arguments agree with a layout, which decides between several.
    """

    names: tuple[str, ...] = ("rx", "tx")
    link: str = "tx"
    holds: Literal["gains", "amplitudes", "rates"] = "gains"
    aliases: Mapping[str, str] = dataclasses.field(default_factory=dict)
    lengths: Mapping[str, int] = dataclasses.field(default_factory=dict)
    subcarriers: int | None = None
    suits: Callable[["Layout"], bool] = lambda _: True

    @property
    def is_square(self) -> bool:
        return self.names[:2] == ("rx", "tx")


class Layout(NamedTuple):
    """One way to see an array as a batch of channels.

    Attributes:
        form: Whether each channel has ``"axes"`` of its own, is ``"flat"`` in a row or a column,
            or is one of the ``"blocks"`` of a tall or wide matrix.
        view: The array's axes with their lengths, once flat channels and blocks are taken apart.
        end: Whether the batch comes ``"first"`` or ``"last"``, if there is one.
    """

    axes: Axes
    form: Literal["axes", "flat", "blocks"]
    view: tuple[tuple[str, int], ...]
    end: str | None

    @property
    def batch(self) -> tuple[int, ...]:
        return tuple(size for name, size in self.view if name == "batch")

    @property
    def count(self) -> int:  # type: ignore[override]
        return math.prod(self.batch)

    @property
    def sizes(self) -> dict[str, int]:
        """The length of each of a channel's axes, in the model's order."""
        return {name: dict(self.view).get(name, 1) for name in self.axes.names}

    @property
    def links(self) -> int:
        return self.sizes[self.axes.link]

    def read(self, variable: Variable, start: int, stop: int) -> Array:
        """Return this part of the first batch axis, as a flat batch of channels."""
        names, shape = [name for name, _ in self.view], [size for _, size in self.view]
        if "batch" in names and self.form != "axes" and len(variable.shape) == 2:
            axis = int(self.end == "last")
            step = variable.shape[axis] // self.batch[0]
        else:
            axis, step = names.index("batch") if "batch" in names else -1, 1
        if "batch" in names:
            shape[names.index("batch")] = -1
        array = variable.read(axis, slice(start * step, stop * step)).reshape(shape)
        ranks = ("batch", *self.axes.names)
        order = sorted(range(len(names)), key=lambda at: ranks.index(names[at]))
        return array.transpose(order).reshape(-1, *self.sizes.values())

    def listed(self) -> str:
        """Name every axis with its length, in the file's order."""
        axes = (counted(size, name.replace("batch", "channel")) for name, size in self.view)
        return f"[{', '.join(axes)}]"

    def __str__(self) -> str:
        sizes = list(self.sizes.items())
        sizes = [("link", self.links), *sizes[2:]] if self.axes.is_square else sizes
        count = " x ".join(f"{size:,}" for size in self.batch) or "1"
        parts = " and ".join(counted(size, name) for name, size in sizes)
        return f"{count} channel{'s' * (count != '1')} of {parts}"


def counted(size: int, name: str) -> str:
    return f"{size:,} {name}{'s' * (size != 1 and name not in ('rx', 'tx'))}"


def choose_variable(found: Sequence[Variable], axes: Axes, reading: Reading) -> Variable:
    """Return the only array that is shaped like channels."""
    found = [v for v in found if "gains" not in v.doubts or axes.holds == "rates"] or found[:1]
    if len(found) == 1:
        return found[0]
    shaped = [
        (variable, layout)
        for variable in found
        for layout in _fitting(variable, axes, reading)
        if _is_evident(variable, layout, reading)
        and sum(size > 1 for size in variable.shape) >= min(2, len(axes.names))
        and (layout.links > 1 or axes.subcarriers)
    ]
    # Weights for 1000 channels of 4 links also have the shape of flattened channels of 2 links.
    beside = {
        (variable, tuple(sorted(one.batch + own)))
        for variable, one in shaped
        for own in ((), *((size,) for size in one.sizes.values()))
        if one.batch
    }
    candidates = {
        variable: None
        for variable, layout in shaped
        if (layout.form == "axes" and axes.is_square and layout.links > 1)
        or all(v is variable or shape != tuple(sorted(variable.shape)) for v, shape in beside)
    }
    if len(candidates) == 1:
        return candidates.popitem()[0]
    if shaped:
        problem = f"{listing([*candidates] or found)} may each be the channels"
        raise FileError(found[0].path, f"{problem}; choose one with `key=NAME`")
    remedies = [f"for {v.name!r}, {x}" for v in found[:8] for x in _remedies(v, axes, reading)]
    problem = f"no array is shaped like channels among {listing(found)}"
    raise FileError(found[0].path, "; ".join([problem, *remedies[:3]]))


def choose_layout(variable: Variable, axes: Axes, reading: Reading) -> Layout:
    """Return the one layout that fits the file and the options, or name the option to give."""
    fitting = _fitting(variable, axes, reading)
    allowed = [layout for layout in fitting if layout.links <= MOST_LINKS]
    allowed = [layout for layout in allowed if axes.suits(layout)] or allowed
    allowed = [layout for layout in allowed if layout.links > 1 or axes.subcarriers] or allowed
    whole = [layout for layout in allowed if layout.form == "axes" and not layout.batch]
    if whole and not variable.block:  # One matrix is one channel.
        allowed = whole
    elif (
        len({(*layout.sizes.values(), math.prod(layout.batch) > 1 or 0) for layout in allowed}) == 1
        and math.prod(allowed[0].batch) == 1
    ):
        allowed = allowed[:1]
    evident = [layout for layout in allowed if _is_evident(variable, layout, reading)]
    _refuse_doubts(variable, axes, reading, evident)
    if len(allowed) == len(evident) == 1:
        return _ordered(variable, allowed[0], reading)
    if evident:
        is_by_end = len({layout.end for layout in allowed} - {None}) == len(allowed)
        is_by_links = not is_by_end and len({layout.links for layout in allowed}) > 1
        readings = {
            f"{_described(x)} (`{f'links={x.links}' if is_by_links else f'batch_axis={x.end!r}'}`)": 0
            for x in allowed
        }
        problem = f"may be {' or '.join(readings)}; say which"
    elif fitting and not allowed:
        problem = f"would have {fitting[0].links:,} links, and the limit is {MOST_LINKS}"
    else:
        given = {name: getattr(reading, name) for name in ("links", "batch_axis", "flattened")}
        options = " and ".join(f"`{name}={value!r}`" for name, value in given.items() if value)
        problem = f"is not shaped as [..., {', '.join(axes.names)}]" + f" with {options}" * bool(
            options
        )
        problem += "".join(f"; {remedy}" for remedy in _remedies(variable, axes, reading))
    remark = f", {variable.remark}," if variable.remark else ""
    raise FileError(variable.path, f"{variable}{remark} {problem}")


def complex_axes(variable: Variable, axes: Axes) -> str:
    """Name the options for each axis that could hold the real and imaginary parts of channels."""
    joined = {axis: with_complex_axis(variable, axis) for axis in range(len(variable.shape))}
    return " or ".join(
        f"`complex_axis={axis}`"
        for axis, v in joined.items()
        if v and len(v.shape) > 1
        if any(
            x.form != "blocks" and x.links > 1 and (x.form, x.end) != ("flat", "last")
            for x in _fitting(v, axes, Reading())
        )
    )


def _remedies(variable: Variable, axes: Axes, reading: Reading) -> Iterator[str]:
    """Say on what condition an option would make channels of an array."""
    if options := complex_axes(variable, axes):
        yield f"if an axis of length 2 holds real and imaginary parts, pass {options}"
    for layout in _fitting(variable, axes, reading):
        if layout.form == "blocks" and axes.suits(layout) and not variable.doubts:
            yield f"only if it is {_described(layout)}, pass `links={layout.links}`"
    if variable.columns:
        yield "if only some columns hold gains, name them with `columns=NAMES`"


def _described(layout: Layout) -> str:
    place = "beside" if layout.end == "last" else "below"
    return str(layout) + {"flat": ", flattened", "blocks": f" {place} each other"}.get(
        layout.form, ""
    )


def _is_evident(variable: Variable, layout: Layout, reading: Reading) -> bool:
    """Many shapes can be cut into blocks, so that takes more than the shape."""
    is_labelled = layout.axes.is_square and bool({*variable.axes} & {*MEMBERS})
    is_set_apart = variable.block and layout.batch == (variable.shape[0] / variable.block,)
    return layout.form != "blocks" or bool(reading.links or is_labelled or is_set_apart)


def _refuse_doubts(variable: Variable, axes: Axes, reading: Reading, found: list[Layout]) -> None:
    is_told = axes.is_square and bool(reading.links or reading.flattened)
    matrices = [x.links for x in found if axes.is_square and x.form != "flat"] * (len(found) == 1)
    # Without its first column, a table of 5, 10 or 17 columns holds flattened channels.
    fits_without = any(k > 4 and math.isqrt(k - 1) ** 2 == k - 1 for k in matrices)
    settled = {
        "gains": axes.holds == "rates",
        "headings": is_told or matrices,
        "counter": is_told or (matrices and not fits_without),
        "pairs": not axes.is_square,
        "order": reading.transposed is not None,
    }
    for kind, doubt in variable.doubts.items():
        if not settled[kind]:
            if kind == "order":
                order = f"[{', '.join(axes.names)}]"
                doubt += (
                    f"; say whether it is {order} (`transposed=False`) or not (`transposed=True`)"
                )
            raise FileError(variable.path, doubt)


def _fitting(variable: Variable, axes: Axes, reading: Reading) -> list[Layout]:
    """Return the layouts that agree with the shape, the labels and the options."""
    names, found = [*axes.names], {}
    if reading.transposed:
        names[:2] = names[1::-1]
    for form, end, parts in _cuts(variable, axes, reading):
        # Labels outweigh the usual order.
        for order in itertools.permutations(
            names[:: -1 if form == "flat" and reading.flattened == "columns" else 1]
        ):
            own = iter(order)
            named = [[(name or next(own), size) for name, size in part] for part in parts]
            layout = Layout(axes, form, tuple(itertools.chain(*named)), end)
            if all(
                _agrees(role, part, layout)
                for role, part in zip(variable.roles, named, strict=True)
            ):
                found.setdefault(layout.view, layout)
                break
    fitting = [
        layout
        for layout in found.values()
        if reading.links in (None, layout.links)
        and (not axes.is_square or layout.sizes["rx"] == layout.sizes["tx"])
        and axes.lengths.items() <= layout.sizes.items()
    ]
    if reading.flattened:
        fitting = [x for x in fitting if x.form == "flat"] or fitting
    if variable.roles[:1] == ("batch",):  # A list's item is one channel, unless it cannot be.
        fitting = [x for x in fitting if x.view[0][0] == "batch" and x.form != "blocks"] or fitting
    if reading.batch_axis:
        return [x for x in fitting if x.end == reading.batch_axis] or [
            x for x in fitting if not x.end
        ]
    return fitting


def _cuts(variable: Variable, axes: Axes, reading: Reading) -> Iterator[tuple]:
    """Yield each way to cut an array's axes into those of a batch, and nameless ones."""
    shape, count = variable.shape, len(axes.names)
    batch, own = [[("batch", size)] for size in shape], [[("", size)] for size in shape]
    if (spare := len(shape) - count) >= 0:
        listed = len([*itertools.takewhile("batch".__eq__, variable.roles[:spare])])
        for start in dict.fromkeys((spare, listed, 0)):
            end = "first" if start == spare else "last"
            yield (
                "axes",
                end if spare else None,
                batch[:start] + own[start : start + count] + batch[start + count :],
            )
    if axes.subcarriers in shape and sum(size > 1 for size in shape) <= 2 and len(shape) <= 2:
        yield "axes", "last" if shape[-1] != axes.subcarriers else "first", batch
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
    if count == 1:
        yield from [(entries,)] * (entries > 1)
        return
    for first in range(2, min(entries, _LONGEST_FACTOR) + 1):
        if entries % first == 0:
            yield from ((first, *rest) for rest in _factors(entries // first, count - 1))


def _agrees(role: str, part: list[tuple[str, int]], layout: Layout) -> bool:
    """Tell whether an axis that the file gives this role can be cut into these."""
    name, axes = part[-1][0], layout.axes
    if role in ("", "batch"):
        return True
    if layout.form == "flat":
        return False
    if (meant := axes.aliases.get(role, role)) in axes.names:
        return name == meant
    return name != "batch" or role != "entry" or len(layout.batch) == len(layout.view)


def _ordered(variable: Variable, layout: Layout, reading: Reading) -> Layout:
    """Refuse an order of the entries that is not known, or that contradicts the labels."""
    names = [name for name, _ in layout.view if name != "batch"]
    if layout.form == "flat":
        if reading.flattened or (layout.end == "first" and variable.flattening):
            return layout
        problem = (
            f"{variable} holds {layout}, flattened in an unknown order; pass "
            "`flattened='columns'` (MATLAB's reshape) or `flattened='rows'` (NumPy's)"
        )
    elif reading.flattened and (
        reading.flattened != variable.flattening
        or not variable.columns
        or "batch" not in variable.axes
    ):
        problem = f"{variable} is read as {layout}, not flattened; leave out `flattened`"
    elif reading.transposed and (len(names) < 2 or names[:2] != [*layout.axes.names[1::-1]]):
        problem = f"{variable} is labelled {layout.listed()}; leave out `transposed`"
    else:
        return layout
    raise FileError(variable.path, problem)
