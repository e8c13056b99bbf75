"""Which axes of the batch, and whether the links, an array of values runs over."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from jaxwsr.files._variable import Array


class Frame(NamedTuple):
    """The axes that an array may run over.

    Attributes:
        sizes: Those of a sweep's levels, of the batch, and last of the links; 1 if there are none.
        levels: How many axes of levels there are, which only an array for all channels may have.
        needed: An axis without which an earlier frame serves as well.
    """

    sizes: tuple[int, ...]
    levels: int = 0
    needed: int | None = None


class Fit(NamedTuple):
    """The axis of a frame for each of an array's own, apart from those of length 1."""

    frame: Frame
    axes: tuple[int, ...]

    @property
    def link(self) -> int | None:
        """The array's axis that runs over the links."""
        last = len(self.frame.sizes) - 1
        return self.axes.index(last) if last in self.axes else None

    @property
    def is_whole(self) -> bool:
        """Whether it has a value for each channel."""
        sizes, levels, _ = self.frame
        return all(at in self.axes or sizes[at] == 1 for at in range(levels, len(sizes) - 1))

    def applied(self, array: Array) -> Array:
        """Return the array with all of the frame's axes."""
        sizes = self.frame.sizes
        array = array.reshape([sizes[axis] for axis in self.axes]).transpose(np.argsort(self.axes))
        return array.reshape([size if at in self.axes else 1 for at, size in enumerate(sizes)])

    def described(self, of: str) -> str:
        sizes, levels, _ = self.frame
        names = ["level"] * levels + ["channel"] * (len(sizes) - levels - 1) + [of]
        if not self.is_whole:
            batch = range(len(sizes) - levels - 1)
            names[levels:-1] = (f"index of batch axis {at}" for at in batch)
        if len(self.axes) == 1:
            return f"one for each {names[self.axes[0]]}"
        return f"[{', '.join(f'{sizes[axis]:,} {names[axis]}s' for axis in self.axes)}]"


def fits(
    shape: tuple[int, ...], are_links: Sequence[bool | None], frames: list[Frame]
) -> list[Fit]:
    """Return the readings of an array that nothing speaks against.

    Args:
        shape: Its axes that are longer than 1.
        are_links: For each, whether it is known to run over the links, or known not to.
        frames: What it may run over.
    """
    found = [
        fit
        for fit in _all(shape, frames)
        if all(said in (None, at == fit.link) for at, said in enumerate(are_links))
    ]
    if any(fit.is_whole for fit in found):
        found = [fit for fit in found if fit.is_whole or (len(shape), fit.link) == (1, 0)]
    if len(shape) > 1:
        found = [fit for fit in found if fit.link is not None] or found
    # Where only batch axes are alike, and the links come last, all stand in their own order.
    if {fit.link for fit in found} in ({None}, {len(shape) - 1}) and all(f.is_whole for f in found):
        return [fit for fit in found if list(fit.axes) == sorted(fit.axes)] or found
    return found


def _all(shape: tuple[int, ...], frames: list[Frame]) -> Iterator[Fit]:
    for frame in frames:
        options = ([at for at, size in enumerate(frame.sizes) if size == n] for n in shape)
        for axes in itertools.product(*options):
            fit = Fit(frame, axes)
            is_allowed = fit.is_whole or min(axes) >= frame.levels
            if is_allowed and len({*axes}) == len(axes) and frame.needed in (None, *axes):
                yield fit
