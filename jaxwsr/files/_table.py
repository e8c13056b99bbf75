"""Find the columns of a table, among its titles, comments, empty rows and footnotes."""

import array
import itertools
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, NoReturn

import numpy as np

from jaxwsr.files._headings import Heading, heading
from jaxwsr.files._table_header import Header, choose_header
from jaxwsr.files._text import Row, is_comment, is_data, number
from jaxwsr.files._variable import Array, FileError, listing

_SUMMARY = re.compile(r"(grand |sub)?total|sum|mean|average", re.IGNORECASE)


class Column(NamedTuple):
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

    def __str__(self) -> str:
        return repr(self.name) if self.name else f"column {self.place}"


class NumberTable(NamedTuple):
    """Columns of one length.

    Attributes:
        breaks: The rows before which a line is empty or text.
        remark: Which lines were passed over.
        overhead: What stands above the first number, in each line that spans the numbers, even
            if it gives no usable names.
        may_be_titled: Whether the names may only be the words of a title.
    """

    path: Path
    columns: list[Column]
    breaks: frozenset[int] = frozenset()
    remark: str = ""
    overhead: tuple[str, ...] = ()
    may_be_titled: bool = False


def read_table(path: Path, rows: Iterator[Row], *, is_spaced: bool = False) -> NumberTable | None:
    """Return the table, if there is one. A row that may be data is never dropped in silence."""
    sample, cells = [], 0
    for row in rows:
        sample.append(row)
        cells += len(row[1])
        if len(sample) >= 200 or (cells > 10**5 and len(sample) >= 8):
            break
    block = _number_columns(sample)
    if not block:
        return None
    collector = _Collector(path, block, is_spaced)
    for line, row_cells in itertools.chain(sample, rows):
        collector.add(line, row_cells)
    return collector.table()


def is_count(values: Array | Sequence[complex]) -> bool:
    """Tell whether these are 0, 1, 2, ... or 1, 2, 3, ..."""
    return len(values) > 1 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def is_whole(numbers: Array) -> bool:
    return bool((numbers == np.round(numbers.real)).all())


def is_small_matrix(height: int, width: int) -> bool:
    """In a matrix that someone typed, 1, 2, 3 may well be gains."""
    return height == width <= 4


class _Collector:
    """Takes rows whose numbers stand in the ``block`` of columns, and keeps the rest as text."""

    def __init__(self, path: Path, block: list[int], is_spaced: bool) -> None:
        self._path, self._block, self._width = path, block, len(block)
        self._first, self._end = block[0], block[-1] + 1
        self._between = sorted(set(range(self._first, self._end)) - set(block))
        self._is_spaced = is_spaced
        self._real, self._imag = array.array("d"), array.array("d")
        self._texts: dict[int, dict[int, str]] = {}
        self._lines = array.array("q")
        self._faults: dict[int, tuple[int, str]] = {}
        self._skipped: list[Row] = []
        self._header = Header([], [])
        self._names: list[str] = []
        self._breaks: set[int] = set()
        self._decimal_marks: dict[str, int] = {}

    def add(self, line: int, cells: list[str]) -> None:
        inside = self._inside(cells)
        is_summary = any(_SUMMARY.fullmatch(cell.strip()) for cell in cells[: self._first + 1])
        if is_summary and any(map(is_data, inside)):
            self._fail(line, "is a sum or a mean, not data; delete it")
        values = None if is_comment(cells) else self._numbers(line, inside)
        if values is None and self._is_text(cells, inside):
            if any(map(str.strip, cells)):
                self._skipped.append((line, cells))
            self._breaks.add(len(self._lines))
            return
        if not self._lines:
            numbers = range(self._first, self._end)
            self._header = choose_header(self._skipped, cells, numbers, self._is_spaced)
            self._names = self._header.names
        if values is None:
            values = self._mended(line, inside)
        for place in *range(self._first), *self._between, *range(self._end, len(cells)):
            if text := cells[place].strip():
                if place >= self._end and not self._name(place) and number(text) is not None:
                    self._fail(line, f"has more than the {self._width} numbers of the other rows")
                self._texts.setdefault(place, {})[len(self._lines)] = text
        self._lines.append(line)
        self._real.extend(values)

    def table(self) -> NumberTable:
        numbers: Array = np.frombuffer(self._real)
        if self._imag:
            numbers = numbers + 1j * np.pad(self._imag, (0, len(self._real) - len(self._imag)))
        numbers = numbers.reshape(-1, self._width)
        top = int(self._has_counting_row(numbers))
        if top:
            self._names = [self._texts.get(place, {}).get(0, "") for place in range(self._end)]
            for place, value in zip(self._block, numbers[0].real, strict=True):
                self._names[place] = f"{value:.0f}"
        columns = [
            Column(place + 1, self._name(place), values, self._faults.get(place))
            for place, values in zip(self._block, numbers[top:].T, strict=True)
        ]
        headings = [column.heading for column in columns]
        families = {found.family for found in headings if found.indices and found.words}
        columns += [self._other_column(place, top, families) for place in self._texts]
        breaks = {at - top for at in self._breaks} & set(range(1, len(numbers) - top))
        lines = [line for line, cells in self._skipped if cells != self._header.cells]
        remark = f"line{'s' * (len(lines) > 1)} {listing(lines)}" if lines else ""
        above = (cells for line, cells in self._skipped if line < self._lines[0])
        overhead = tuple(
            c[self._first] for c in above if "".join(c[self._end - 1 : self._end]).strip()
        )
        columns.sort(key=lambda column: column.place)
        return NumberTable(
            self._path, columns, frozenset(breaks), remark, overhead, self._header.may_be_title
        )

    def _other_column(self, place: int, top: int, families: set[str]) -> Column:
        """Return labels, or else numbers of which many are missing."""
        cells = [self._texts[place].get(row, "") for row in range(top, len(self._lines))]
        name = self._name(place)
        if place < self._first or (name and place < self._end):
            is_labels = heading(name).family not in families
        else:
            is_labels = place >= self._end and all(number(cell) is None for cell in cells)
        if is_labels:
            return Column(place + 1, name, np.array(cells, str))
        values = [
            self._number(line, place, cell)
            for line, cell in zip(self._lines[top:], cells, strict=True)
        ]
        return Column(place + 1, name, np.array(values), self._faults.get(place))

    def _inside(self, cells: list[str]) -> list[str]:
        if self._between:
            return [cells[place] for place in self._block if place < len(cells)]
        return cells[self._first : self._end]

    def _name(self, place: int) -> str:
        return self._names[place] if place < len(self._names) else ""

    def _numbers(self, line: int, cells: list[str]) -> list[float] | None:
        """Return the real parts, and keep any imaginary ones; None unless all are numbers."""
        joined = "".join(cells)
        if len(cells) < self._width or "_" in joined:  # To Python, 1_2 is a number.
            return None
        try:
            values = list(
                map(float, [c.replace(",", ".") for c in cells] if "," in joined else cells)
            )
        except ValueError:
            found = [value for value in map(number, cells) if value is not None]
            if len(found) < len(cells):
                return None
            values = [value.real for value in found]
            if any(isinstance(value, complex) for value in found):
                self._imag.extend(itertools.repeat(0.0, len(self._real) - len(self._imag)))
                self._imag.extend(value.imag for value in found)
        for mark in ".,":
            if mark in joined:
                self._decimal_marks.setdefault(mark, line)
        if len(self._decimal_marks) > 1:
            self._fail(
                self._decimal_marks[","],
                f"has a number with a comma, and line {self._decimal_marks['.']} one with a point; "
                "use one decimal mark, and no separator of thousands",
            )
        return values

    def _number(self, line: int, place: int, cell: str) -> float | complex:
        """Return the number in a cell, or note a fault in its column."""
        value = number(cell)
        if value is not None:
            return value
        content = f"{cell.strip()!r:.40}" if cell.strip() else "nothing"
        problem = f"line {line} has {content} in column {place + 1}, where a number belongs"
        self._faults.setdefault(place, (line, problem))
        return math.nan

    def _mended(self, line: int, inside: list[str]) -> list[float]:
        """Put NaN for what is no number. Under a header, that column may not be needed."""
        cells = [
            cell if self._number(line, place, cell) == number(cell) else "nan"
            for place, cell in zip(self._block, inside, strict=False)
        ]
        if self._faults and not self._names:
            raise FileError(self._path, next(iter(self._faults.values()))[1])
        return self._numbers(line, cells) or self._fail(
            line, f"has {len(inside)} numbers, and the other rows have {self._width}"
        )

    def _is_text(self, cells: list[str], inside: list[str]) -> bool:
        """Tell an empty row, a title, a header or a footnote from a row of numbers with a fault."""
        filled = [cell.strip() for cell in cells if cell.strip()]
        if not filled or is_comment(cells):
            return True
        numeric, is_short = sum(map(is_data, filled)), len(filled) < self._width
        if self._lines:
            return inside == self._inside(self._header.cells) or (is_short and not numeric)
        if not numeric or (is_short and numeric <= self._width / 2 and not is_data(filled[0])):
            return True
        # The columns' numbers, after a corner or with no cell above the rows' numbers.
        rest = [*itertools.dropwhile(lambda cell: not is_data(cell), inside)]
        counted = [value for value in map(number, rest) if value is not None]
        if len(counted) < len(rest) or not is_count(counted):
            return False
        if len(rest) < len(inside):
            return len(inside) == self._width
        return len(rest) == self._width - 1 and counted[0] == 0

    def _has_counting_row(self, numbers: Array) -> bool:
        if self._names or len(numbers) < 2 or not is_count(numbers[0]):
            return False
        labels = [self._texts.get(place, {}) for place in range(self._first)]
        corner, below = (" ".join(c[row] for c in labels if row in c) for row in (0, 1))
        if below and (not corner or (heading(corner).ends and not heading(corner).indices)):
            return True
        if self._width < 3 or (is_small_matrix(*numbers.shape) and numbers[0, 0]):
            return False
        if is_whole(numbers):
            problem = "may be a header or data; delete it, or put a row of names above it"
            self._fail(self._lines[0], problem)
        return True

    def _fail(self, line: int, problem: str) -> NoReturn:
        raise FileError(self._path, f"line {line} {problem}")


def _number_columns(sample: list[Row]) -> list[int]:
    """Return the columns in which most rows have their numbers."""
    spans: Counter[range] = Counter()
    texts: dict[range, set[int]] = {}
    for _, cells in sample:
        found = [column for column, cell in enumerate(cells) if is_data(cell)]
        if any(number(cells[column]) is not None for column in found) and not is_comment(cells):
            span = range(found[0], found[-1] + 1)
            spans[span] += 1
            text = {column for column in set(span) - set(found) if cells[column].strip()}
            texts[span] = texts.get(span, text) & text
    if not spans:
        return []
    span = max(spans, key=lambda span: (spans[span] * len(span), len(span)))
    return [column for column in span if column not in texts[span]]
