"""Choose a file's array and its layout, or refuse and name the option that decides."""

import math
from collections.abc import Iterator, Sequence

from jaxwsr.files._fitting import layouts_of
from jaxwsr.files._headings import MEMBERS
from jaxwsr.files._layout import Axes, Layout
from jaxwsr.files._nested import with_complex_axis
from jaxwsr.files._reading import Reading
from jaxwsr.files._variable import FileError, Variable, listing
from jaxwsr.models._system import MOST_LINKS


def choose_variable(found: Sequence[Variable], axes: Axes, reading: Reading) -> Variable:
    """Return the only array that is shaped like channels."""
    found = [v for v in found if "gains" not in v.doubts or axes.holds == "rates"] or found[:1]
    if len(found) == 1:
        return found[0]
    shaped = [
        (variable, layout)
        for variable in found
        if sum(size > 1 for size in variable.shape) >= min(2, len(axes.names))
        for layout in layouts_of(variable, axes, reading)
        if _is_evident(variable, layout, reading) and (layout.links > 1 or axes.subcarriers)
    ]
    # Weights for 1000 channels of 4 links also have the shape of flattened channels of 2 links.
    beside = {
        (variable, tuple(sorted(layout.batch + own)))
        for variable, layout in shaped
        if layout.batch and len(axes.names) > 1
        for own in ((), *((size,) for size in layout.sizes.values()))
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
    """Return the one layout that fits the file and the options."""
    fitting = layouts_of(variable, axes, reading)
    allowed = _likeliest(variable, [layout for layout in fitting if layout.links <= MOST_LINKS])
    evident = [layout for layout in allowed if _is_evident(variable, layout, reading)]
    _refuse_doubts(variable, axes, reading, evident)
    if len(allowed) == len(evident) == 1:
        _check_order(variable, allowed[0], reading)
        return allowed[0]
    if evident:
        problem = f"may be {_alternatives(allowed)}; say which"
    elif fitting and not allowed:
        problem = f"would have {fitting[0].links:,} links, and the limit is {MOST_LINKS}"
    else:
        problem = f"is not shaped as [..., {', '.join(axes.names)}]"
        given = {name: getattr(reading, name) for name in ("links", "batch_axis", "flattened")}
        if options := [f"`{name}={value!r}`" for name, value in given.items() if value]:
            problem += f" with {' and '.join(options)}"
        problem = "; ".join([problem, *_remedies(variable, axes, reading)])
    remark = f", {variable.remark}," if variable.remark else ""
    raise FileError(variable.path, f"{variable}{remark} {problem}")


def complex_remedy(variable: Variable, axes: Axes) -> Iterator[str]:
    """Name the axes that could hold the real and imaginary parts of channels, if there are any."""

    def is_usual(layout: Layout) -> bool:
        is_in_row = (layout.form, layout.end) == ("flat", "first")
        return layout.links > 1 and (layout.form == "axes" or is_in_row)

    if options := [
        f"`complex_axis={axis}`"
        for axis in range(len(variable.shape))
        if (joined := with_complex_axis(variable, axis)) and len(joined.shape) > 1
        if any(map(is_usual, layouts_of(joined, axes, Reading())))
    ]:
        yield f"if an axis of length 2 holds real and imaginary parts, pass {' or '.join(options)}"


def _likeliest(variable: Variable, found: list[Layout]) -> list[Layout]:
    """Leave out the layouts that the other arguments speak against, or that nobody means."""
    found = [layout for layout in found if layout.axes.suits(layout)] or found
    found = [layout for layout in found if layout.links > 1 or layout.axes.subcarriers] or found
    whole = [layout for layout in found if layout.form == "axes" and not layout.batch]
    if whole and not variable.block:  # One matrix is one channel.
        return whole
    is_one = all(layout.count == 1 and layout.sizes == found[0].sizes for layout in found)
    return found[:1] if is_one else found


def _is_evident(variable: Variable, layout: Layout, reading: Reading) -> bool:
    """Many shapes can be cut into blocks, so that takes more than the shape."""
    is_labelled = layout.axes.is_square and bool({*variable.axes} & {*MEMBERS})
    is_set_apart = variable.block and layout.batch == (variable.shape[0] / variable.block,)
    return layout.form != "blocks" or bool(reading.links or is_labelled or is_set_apart)


def _alternatives(found: list[Layout]) -> str:
    """Describe each layout, with the option that tells it from the others."""
    is_by_end = len({layout.end for layout in found} - {None}) == len(found)
    is_by_links = not is_by_end and len({layout.links for layout in found}) > 1
    options = (f"links={x.links}" if is_by_links else f"batch_axis={x.end!r}" for x in found)
    return " or ".join(dict.fromkeys(map("{} (`{}`)".format, map(_described, found), options)))


def _remedies(variable: Variable, axes: Axes, reading: Reading) -> Iterator[str]:
    """Say on what condition an option would make channels of an array."""
    yield from complex_remedy(variable, axes)
    for layout in layouts_of(variable, axes, reading):
        if layout.form == "blocks" and axes.suits(layout) and not variable.doubts:
            yield f"only if it is {_described(layout)}, pass `links={layout.links}`"
    if variable.columns:
        yield "if only some columns hold gains, name them with `columns=NAMES`"


def _described(layout: Layout) -> str:
    if layout.form == "blocks":
        return f"{layout} {'beside' if layout.end == 'last' else 'below'} each other"
    return f"{layout}, flattened" if layout.form == "flat" else str(layout)


def _refuse_doubts(variable: Variable, axes: Axes, reading: Reading, found: list[Layout]) -> None:
    """Raise the first doubt about a table that neither its shape nor an option settles."""
    is_told = axes.is_square and bool(reading.links or reading.flattened)
    is_matrices = axes.is_square and len(found) == 1 and found[0].form != "flat"
    # Without its first column, a table of 5, 10 or 17 columns holds flattened channels.
    fits_without = is_matrices and found[0].links > 4 and math.sqrt(found[0].links - 1).is_integer()
    settled = {
        "gains": axes.holds == "rates",
        "headings": is_told or is_matrices,
        "counter": is_told or (is_matrices and not fits_without),
        "pairs": not axes.is_square,
        "order": reading.transposed is not None,
    }
    order = f"[{', '.join(axes.names)}] (`transposed=False`) or not (`transposed=True`)"
    for kind, doubt in variable.doubts.items():
        if not settled[kind]:
            remedy = f"; say whether it is {order}" if kind == "order" else ""
            raise FileError(variable.path, doubt + remedy)


def _check_order(variable: Variable, layout: Layout, reading: Reading) -> None:
    """Refuse an order of the entries that is not known, or that contradicts the labels."""
    names = [name for name, _ in layout.view if name != "batch"]
    is_in_rows = bool(variable.columns) and "batch" in variable.axes
    if layout.form == "flat":
        if reading.flattened or (layout.end == "first" and variable.flattening):
            return
        problem = (
            f"holds {layout}, flattened in an unknown order; pass `flattened='columns'` "
            "(MATLAB's reshape) or `flattened='rows'` (NumPy's)"
        )
    elif reading.flattened and not (is_in_rows and reading.flattened == variable.flattening):
        problem = f"is read as {layout}, not flattened; leave out `flattened`"
    elif reading.transposed and (len(names) < 2 or names[:2] != [*layout.axes.names[1::-1]]):
        problem = f"is labelled {layout.listed()}; leave out `transposed`"
    else:
        return
    raise FileError(variable.path, f"{variable} {problem}")
