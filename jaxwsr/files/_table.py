"""A table, whether it comes from text, a sheet, JSON or an array of records."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from jaxwsr.files._headings import Heading, heading
from jaxwsr.files._variable import Array


@dataclasses.dataclass(frozen=True, eq=False)
class Column:
    """A column of numbers or of text.

    Attributes:
        place: Counted from 1.
        fault: The first line that lacks its number, and a message for whoever needs this column.
    """

    place: int
    name: str
    values: Array
    fault: tuple[int, str] | None = None

    @property
    def heading(self) -> Heading:
        return heading(self.name)

    @property
    def is_text(self) -> bool:
        return self.values.dtype.kind == "U"

    @property
    def is_whole(self) -> bool:
        return not self.is_text and bool((self.values == np.round(self.values.real)).all())

    def __str__(self) -> str:
        return repr(self.name) if self.name else f"column {self.place}"


@dataclasses.dataclass(frozen=True)
class Table:
    """Columns of one length.

    Attributes:
        name: That of its sheet or the like.
        breaks: The rows before which a line is empty or text.
        caption: The text of the lines that were passed over.
        remark: Which lines those are.
        may_be_turned: Whether its columns may as well be meant for rows.
    """

    path: Path
    name: str
    columns: list[Column]
    breaks: tuple[int, ...] = ()
    caption: str = ""
    remark: str = ""
    may_be_turned: bool = False


def table_of(path: Path, name: str, fields: Mapping[str, Array], **known: Any) -> Table:
    """Return vectors of one length as a table."""
    columns = [
        Column(place, field, values.astype(str) if values.dtype.kind in "SU" else values + 0.0)
        for place, (field, values) in enumerate(fields.items(), 1)
    ]
    return Table(path, name, columns, **known)


def is_count(values: Any) -> bool:
    """Tell whether these are 0, 1, 2, ... or 1, 2, 3, ..."""
    return len(values) > 1 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())
