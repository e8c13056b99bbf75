"""The axes that a model states, and one way in which they may lie in an array."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Literal, TypeAlias

from jaxwsr.files._variable import Array, Variable, plural

# Whether each channel has axes of its own, is flat in a row or a column, or is one of the blocks
# of a tall or wide matrix.
Form: TypeAlias = Literal["axes", "flat", "blocks"]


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


@dataclasses.dataclass(frozen=True)
class Layout:
    """One way to see an array as a batch of channels.

    Attributes:
        view: The array's axes with their lengths, once flat channels and blocks are taken apart.
        end: Whether the batch comes ``"first"`` or ``"last"``, if there is one.
    """

    axes: Axes
    form: Form
    view: tuple[tuple[str, int], ...]
    end: str | None

    @property
    def batch(self) -> tuple[int, ...]:
        return tuple(size for name, size in self.view if name == "batch")

    @property
    def count(self) -> int:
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
        axis, step = -1, 1
        if self.batch:
            axis = names.index("batch")
            shape[axis] = -1
        if self.batch and self.form != "axes":
            axis = int(self.end == "last")
            step = variable.shape[axis] // self.batch[0]
        array = variable.read(axis, slice(start * step, stop * step)).reshape(shape)
        ranks = ("batch", *self.axes.names)
        order = sorted(range(len(names)), key=lambda at: ranks.index(names[at]))
        return array.transpose(order).reshape(-1, *self.sizes.values())

    def listed(self) -> str:
        """Name every axis with its length, in the file's order."""
        axes = (_counted(size, name.replace("batch", "channel")) for name, size in self.view)
        return f"[{', '.join(axes)}]"

    def __str__(self) -> str:
        sizes = list(self.sizes.items())
        sizes = [("link", self.links), *sizes[2:]] if self.axes.is_square else sizes
        count = " x ".join(f"{size:,}" for size in self.batch) or "1"
        parts = " and ".join(_counted(size, name) for name, size in sizes)
        return f"{count} {plural('channel', self.count)} of {parts}"


def _counted(size: int, name: str) -> str:
    return f"{size:,} {name if name in ('rx', 'tx') else plural(name, size)}"
