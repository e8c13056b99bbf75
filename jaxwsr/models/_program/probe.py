"""Look for a counterexample to a program's monotonicity, before any bound relies on it.

The bounds need only that a larger box never does worse at its corners. So each probe takes a random
box and moves one entry of one corner outward. Finding nothing is evidence, and no proof.
"""

from collections.abc import Iterator

import numpy as np

from jaxwsr._core.arrays import Floats, Indices, Mask
from jaxwsr._core.batch import pages
from jaxwsr.models._program.evaluator import ROWS, Evaluator

_AT_A_TIME, _PER_VARIABLE = 8 * ROWS, 16


def probe(program: Evaluator) -> Iterator[tuple[Indices, Mask]]:
    """Yield the instances as they pass, or raise a ValueError with a counterexample.

    With them comes a mark for each output on whether it was seen to depend on x, and on y.
    """
    rng, size = np.random.default_rng(0), _AT_A_TIME // (_PER_VARIABLE * program.variables)
    for instances in pages(program.count, size):
        index = np.resize(instances, _AT_A_TIME)
        inner = _boxes(rng, len(index), program.variables)
        outer, upward = _stretched(rng, inner)
        changed = _compare(program, index, inner, outer, upward)
        # The objective reads the upper corner as x, and the constraints read it as y.
        as_y = upward[:, None] == (np.arange(len(program.names)) > 0)
        yield instances, np.stack([(changed & ~as_y).any(0), (changed & as_y).any(0)], axis=1)


def _boxes(rng: np.random.Generator, count: int, variables: int) -> Floats:
    """Return ``[corner, box, variable]``: boxes of all sizes, often at or near the limits."""
    shape = count, variables
    near = 10 ** rng.uniform(-8, 0, shape) * (rng.random(shape) < 0.7)
    near = np.where(rng.random(shape) < 0.7, near, 1 - near)
    centre = np.where(rng.random(shape) < rng.random((count, 1)) ** 2, near, rng.random(shape))
    size = 10 ** rng.uniform(-3, 0, (count, 1)) * (rng.random((count, 1)) < 0.6)
    below, above = size * rng.random((2, *shape))
    return np.stack([centre * (1 - below), centre + (1 - centre) * above])


def _stretched(rng: np.random.Generator, boxes: Floats) -> tuple[Floats, Mask]:
    """Move one entry of each box outward, and mark where that was in the upper corner."""
    _, count, variables = boxes.shape
    corner = rng.integers(2, size=count)
    entry = corner, np.arange(count), rng.integers(variables, size=count)
    stretched = boxes.copy()
    stretched[entry] += (corner - boxes[entry]) * np.minimum(10 ** rng.uniform(-4, 0.5, count), 1)
    return stretched, corner == 1


def _compare(
    program: Evaluator, index: Indices, inner: Floats, outer: Floats, upward: Mask
) -> Mask:
    """Refuse a change in the wrong direction that rounding cannot explain, and mark all changes."""
    before, low_before, high_before = program.corners(index, *inner)
    after, low_after, high_after = program.corners(index, *outer)
    fell, rose = high_after < low_before, low_after > high_before
    wrong = np.hstack([fell[:, :1], rose[:, 1:]])
    if wrong.any():
        with np.errstate(invalid="ignore"):
            harm = np.where(wrong, np.abs(after - before), -1)
        row, output = map(int, np.unravel_index(harm.argmax(), harm.shape))
        variable = np.argmax((inner[:, row] != outer[:, row]).any(0))
        rule = "fall in y" if upward[row] == (output > 0) else "rise in x"
        first, second = (program.call(index[row], output, *box[:, row]) for box in (inner, outer))
        raise ValueError(
            f"{program.names[output][0]} must {rule}[{variable}]{program.instance(index[row])}, "
            f"but {first} is {before[row, output]} and {second} is {after[row, output]}; write x "
            "for a variable where it raises the result, and y where it lowers it"
        )
    changed: Mask = fell | rose
    return changed
