"""Find the block of numbers in a CSV file, among its titles, headers, labels and empty rows."""

import array
import itertools
import math
import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import NoReturn

import numpy as np

from jaxwsr._files import text
from jaxwsr._files.text import Row, number
from jaxwsr._files.variable import Array, FileError, Variable

# Cells that stand for a number that is missing, and so are neither labels nor titles.
_MISSING = re.compile(r"n/?a|null|none|[-?]|#[A-Z/0]+[!?]?|#{3,}", re.IGNORECASE)
_SUMMARY = re.compile(r"(grand |sub)?total|sum|mean|average", re.IGNORECASE)
_LABEL = re.compile(
    r"|#|id|idx|index|no\.?|row|(channel|sample|instance|link|user)([ _]?id)?|unnamed: 0",
    re.IGNORECASE,
)
_INDEX_PAIR = re.compile(r"\D*(\d+)\D+(\d+)\D*|\D+(\d)(\d)")


def read_table(path: Path) -> Variable:
    """Read the numbers as a matrix. A row that may be data is never dropped in silence."""
    rows = text.rows(path)
    sample, cells = [], 0
    for row in rows:
        sample.append(row)
        cells += len(row[1])
        if len(sample) >= 200 or (cells > 10**5 and len(sample) >= 8):
            break
    table = _Table(path, _number_columns(path, sample))
    for row in itertools.chain(sample, rows):
        table.add(row)
    return table.variable()


class _Table:
    """Collects the rows of numbers that stand in a range of columns."""

    def __init__(self, path: Path, columns: range) -> None:
        self._path, self._columns = path, columns
        self._real, self._imag = array.array("d"), array.array("d")
        self._count = 0
        self._header: list[str] = []
        self._first_row: Row = (0, [])
        self._breaks: set[int] = set()
        self._skipped = 0
        self._decimal_marks: dict[str, int] = {}

    def add(self, row: Row) -> None:
        line, cells = row
        inside = cells[self._columns.start : self._columns.stop]
        outside = cells[: self._columns.start] + cells[self._columns.stop :]
        values = None if _is_comment(cells) else self._numbers(line, inside)
        if values is None:
            self._skip(row, inside)
            return
        for cell in outside:
            if _SUMMARY.fullmatch(cell.strip()):
                self._fail(line, f"is a summary ({cell.strip()!r}), not data; delete it")
        if any(number(cell) is not None for cell in cells[self._columns.stop :]):
            self._fail(line, f"has more than the {len(self._columns)} numbers of the other rows")
        if not self._count:
            self._first_row = row
        self._count += 1
        self._real.extend(values)

    def variable(self) -> Variable:
        numbers = np.frombuffer(self._real).reshape(self._count, len(self._columns))
        if self._imag:
            imag = np.frombuffer(self._imag)
            numbers = numbers + 1j * np.pad(imag, (0, numbers.size - imag.size)).reshape(
                numbers.shape
            )
        top, left = self._numeric_labels(numbers)
        numbers = numbers[top:, left:]
        height, width = numbers.shape
        left_out = {
            "line": self._skipped + top,
            "label column": self._columns.start + left,
        }
        remark = " and ".join(f"{n} {what}{'s' * (n > 1)}" for what, n in left_out.items() if n)
        breaks = {at - top for at in self._breaks} - {0, -top, height}
        return Variable(
            self._path,
            "",
            numbers.shape,
            numbers.__getitem__,
            row_major=self._is_row_major(self._header[left:]),
            in_blocks=height > width and breaks == set(range(width, height, width)),
            remark=remark and f"without {remark}",
        )

    def _numbers(self, line: int, cells: list[str]) -> list[float] | None:
        """Return the real parts, and keep any imaginary ones; None unless all are numbers."""
        if len(cells) < len(self._columns):
            return None
        joined = "".join(cells)
        if "_" in joined:
            return None
        try:
            values = [float(cell.replace(",", ".")) for cell in cells]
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
                f"has a comma in a number, and line {self._decimal_marks['.']} a point; "
                "use one decimal mark, and no separator of thousands",
            )
        return values

    def _skip(self, row: Row, inside: list[str]) -> None:
        """Pass over a row that is empty or text, and refuse one that is broken data."""
        line, cells = row
        filled = [cell.strip() for cell in cells if cell.strip()]
        width = len(self._columns)
        numeric = sum(map(_is_data, filled))
        is_short = len(filled) < width or len(filled) == 1 < len(cells)
        if self._count:
            is_text = not numeric and (is_short or inside == self._header)
        else:
            is_text = not numeric or (is_short and numeric <= width / 2 and not _is_data(filled[0]))
        if filled and not is_text and not _is_comment(cells):
            for column, cell in enumerate(inside, self._columns.start + 1):
                if number(cell) is None:
                    content = f"{cell.strip()!r:.40}" if cell.strip() else "nothing"
                    self._fail(line, f"has {content} in column {column}, where a number belongs")
            self._fail(line, f"has {len(inside)} numbers, and the other rows have {width}")
        if not self._count and len(inside) == width and any(map(str.strip, inside[1:])):
            self._header = inside
        self._skipped += bool(filled)
        self._breaks.add(self._count)

    def _numeric_labels(self, numbers: Array) -> tuple[bool, bool]:
        """Tell whether the first row and the first column only count the others."""
        height, width = numbers.shape
        line, cells = self._first_row
        if height < 2 or (height == width and numbers[0, 0] != 0 and not self._columns.start):
            return False, False
        # Where the corner is empty, it is part of the first column, and the first row is a header.
        fractional = bool((numbers[1:] != np.round(numbers[1:])).any())
        top = not self._header and _counts(numbers[0]) and (width > 2 or self._columns.start > 0)
        if top and not fractional and not (self._columns.start and not cells[0].strip()):
            self._fail(line, "may be a header or data; delete it, or put a row of names above it")
        column = numbers[top:, 0]
        if width < 2:
            return top, False
        if self._header and _LABEL.fullmatch(self._header[0].strip()):
            return top, bool((column == np.round(column)).all())
        return top, len(column) > 2 and _counts(column) and (fractional or bool(self._header))

    def _is_row_major(self, header: Iterable[str]) -> bool:
        """Hold names such as ``g12`` or ``h_1_2`` against the order of the columns."""
        matches = [_INDEX_PAIR.fullmatch(name.strip()) for name in header]
        pairs = [tuple(int(i) for i in match.groups() if i) for match in matches if match]
        indices = sorted({index for pair in pairs for index in pair})
        if len(pairs) < len(matches) or len(indices) != math.sqrt(len(pairs)):
            return True
        by_rows = list(itertools.product(indices, repeat=2))
        if sorted(pairs) == by_rows and by_rows not in (pairs, [pair[::-1] for pair in pairs]):
            raise FileError(
                self._path, "its header puts the entries out of order; sort the columns"
            )
        return sorted(pairs) != by_rows or pairs == by_rows

    def _fail(self, line: int, problem: str) -> NoReturn:
        raise FileError(self._path, f"line {line} {problem}")


def _number_columns(path: Path, sample: list[Row]) -> range:
    """Return the columns in which most rows have their numbers."""
    spans: Counter[range] = Counter()
    for _, cells in sample:
        found = [column for column, cell in enumerate(cells) if _is_data(cell)]
        if found and not _is_comment(cells):
            spans[range(found[0], found[-1] + 1)] += 1
    if not spans:
        raise FileError(path, "holds no table of numbers")
    return max(spans, key=lambda span: (spans[span] * len(span), len(span)))


def _is_data(cell: str) -> bool:
    return number(cell) is not None or bool(_MISSING.fullmatch(cell.strip()))


def _is_comment(cells: list[str]) -> bool:
    return bool(cells) and cells[0].startswith(("#", "%")) and not _is_data(cells[0])


def _counts(values: Array) -> bool:
    return values[0] in (0, 1) and bool((np.diff(values) == 1).all())
