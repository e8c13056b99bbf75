"""What the user says about how to read a file."""

import codecs
import dataclasses
from collections.abc import Sequence
from numbers import Integral

from jaxwsr._core import checks

CHOICES = {
    "values": ("power", "amplitude", "db", "gain-db", "loss-db"),
    "batch_axis": ("first", "last"),
    "flattened": ("rows", "columns"),
}


@dataclasses.dataclass(frozen=True, kw_only=True)
class Reading:
    """`jaxwsr.files.load_gains` describes most of the fields.

    Attributes:
        beside: The columns that other arguments take, which are thus neither gains nor indices.
    """

    key: str | None = None
    columns: str | Sequence[str] | None = None
    header: bool | None = None
    encoding: str | None = None
    values: str | None = None
    complex_axis: int | str | None = None
    transposed: bool | None = None
    batch_axis: str | None = None
    flattened: str | None = None
    links: int | None = None
    select: slice | None = None
    allow_zeros: bool = False
    beside: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if getattr(self, name) not in (None, *choices):
                raise ValueError(f"`{name}` is {getattr(self, name)!r}; use one of {choices}")
        if self.links is not None:
            checks.option("`links`", self.links, 1, whole=True)
        if self.complex_axis != "none" and not isinstance(self.complex_axis, Integral | None):
            raise TypeError(f"`complex_axis` is {self.complex_axis!r:.60}; pass a number, like -1")
        if not isinstance(self.key, str | None):
            raise TypeError(f"`key` is {self.key!r:.60}; pass the name of an array")
        names = ["*"] if self.columns is None else self.columns
        if not isinstance(names, Sequence) or set(map(type, names)) != {str}:
            raise TypeError(f"`columns` is {self.columns!r:.60}; pass text, such as 'g*' or '2:5'")
        if not isinstance(self.select, slice | None):
            raise TypeError(f"`select` is {self.select!r:.60}; pass a slice, such as slice(100)")
        try:
            codecs.lookup(self.encoding or "utf-8")
        except LookupError:
            raise ValueError(f"`encoding` is {self.encoding!r}; use one such as cp1252") from None
