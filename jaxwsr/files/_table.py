"""Find the block of numbers in a CSV file, among its titles, headers, labels and empty rows."""

import array
import itertools
import re
from collections import Counter
from pathlib import Path
from typing import NoReturn

import numpy as np

from jaxwsr.files import _labels, _text
from jaxwsr.files._text import Row, number
from jaxwsr.files._variable import Array, FileError, Variable

# Cells that stand for a number that is missing, and so are neither labels nor titles.
_MISSING = re.compile(r"n/?a|null|none|[-?]|#[A-Z/0]+[!?]|#N/A|#{3,20}", re.IGNORECASE)
_SUMMARY = re.compile(r"(grand |sub)?total|sum|mean|average", re.IGNORECASE)


def read_table(path: Path) -> Variable:
    """Read the numbers as a matrix. A row that may be data is never dropped in silence."""
    rows = _text.rows(path)
    sample, cells = [], 0
    for row in rows:
        sample.append(row)
        cells += len(row[1])
        if len(sample) >= 200 or (cells > 10**5 and len(sample) >= 8):
            break
    table = _Table(path, _number_columns(path, sample))
    for line, row_cells in itertools.chain(sample, rows):
        table.add(line, row_cells)
    return table.variable()


class _Table:
    """Collects the rows of numbers that stand in a range of columns."""

    def __init__(self, path: Path, columns: range) -> None:
        self._path, self._first, self._width = path, columns.start, len(columns)
        self._real, self._imag = array.array("d"), array.array("d")
        self._height = self._first_line = self._skipped = 0
        self._header: list[str] = []
        self._row_labels: list[str] = []
        self._breaks: set[int] = set()
        self._decimal_marks: dict[str, int] = {}

    def add(self, line: int, cells: list[str]) -> None:
        end = self._first + self._width
        before, inside, after = cells[: self._first], cells[self._first : end], cells[end:]
        if any(_SUMMARY.fullmatch(cell.strip()) for cell in before) and any(map(_is_data, inside)):
            self._fail(line, "is a sum or a mean, not data; delete it")
        values = None if _is_comment(cells) else self._numbers(line, inside)
        if values is None:
            self._skip(line, cells, inside)
            return
        if any(number(cell) is not None for cell in after):
            self._fail(line, f"has more than the {self._width} numbers of the other rows")
        if self._height <= self._width:
            self._row_labels.append(" ".join(before))
        self._first_line = self._first_line or line
        self._height += 1
        self._real.extend(values)

    def variable(self) -> Variable:
        numbers: Array = np.frombuffer(self._real)
        if self._imag:
            numbers = numbers + 1j * np.pad(self._imag, (0, len(self._real) - len(self._imag)))
        numbers = numbers.reshape(self._height, self._width)
        top = self._has_counting_row(numbers)
        left = self._has_counting_column(numbers[top:], bool(self._header) or top)
        numbers = numbers[top:, left:]
        height, width = numbers.shape

        order = _labels.order(self._header[left:])
        rows_shuffled = height == width and _labels.order(self._row_labels[top:]) == "shuffled"
        if order == "shuffled" or rows_shuffled:
            raise FileError(self._path, "its labels put the links out of order; sort the table")
        left_out = {"line": self._skipped + top, "label column": self._first + left}
        remark = " and ".join(f"{n} {what}{'s' * (n > 1)}" for what, n in left_out.items() if n)
        breaks = {at - top for at in self._breaks} - {0, -top, height}
        return Variable(
            self._path,
            "",
            numbers.shape,
            numbers.__getitem__,
            row_major=order == "plain",
            in_blocks=height > width and breaks == set(range(width, height, width)),
            remark=remark and f"without {remark}",
        )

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

    def _skip(self, line: int, cells: list[str], inside: list[str]) -> None:
        """Pass over a row that is empty or text, and refuse one that is broken data."""
        filled = [cell.strip() for cell in cells if cell.strip()]
        if filled and not _is_comment(cells) and not self._is_text(filled, inside):
            for column, cell in enumerate(inside, self._first + 1):
                if number(cell) is None:
                    content = f"{cell.strip()!r:.40}" if cell.strip() else "nothing"
                    self._fail(line, f"has {content} in column {column}, where a number belongs")
            self._fail(line, f"has {len(inside)} numbers, and the other rows have {self._width}")
        if not self._height and len(inside) == self._width and inside[-1].strip():
            self._header = inside
        self._skipped += bool(filled)
        self._breaks.add(self._height)

    def _is_text(self, filled: list[str], inside: list[str]) -> bool:
        """Tell a title, a header or a footnote from a row of numbers with a fault."""
        numeric, is_short = sum(map(_is_data, filled)), len(filled) < self._width
        if self._height:
            return inside == self._header or (is_short and not numeric)
        if not numeric or (is_short and numeric <= self._width / 2 and not _is_data(filled[0])):
            return True
        # A corner, and then the columns' numbers.
        rest = [value for value in map(number, inside[1:]) if value is not None]
        return len(rest) == self._width - 1 and _labels.is_count(rest) and not _is_data(inside[0])

    def _has_counting_row(self, numbers: Array) -> bool:
        if self._header or self._height < 2 or not _labels.is_count(numbers[0]):
            return False
        if self._first and not self._row_labels[0].strip() and self._row_labels[1].strip():
            return True
        if self._width < 3 or (_is_small_matrix(numbers) and numbers[0, 0]):
            return False
        if _is_whole(numbers):
            problem = "may be a header or data; delete it, or put a row of names above it"
            self._fail(self._first_line, problem)
        return True

    def _has_counting_column(self, numbers: Array, has_header: bool) -> bool:
        column = numbers[:, 0]
        if self._width < 2:
            return False
        if self._header and _labels.names_a_counter(self._header[0]):
            return _is_whole(column)
        if len(column) < 3 or not _labels.is_count(column) or _is_small_matrix(numbers):
            return False
        return has_header or not _is_whole(numbers)

    def _fail(self, line: int, problem: str) -> NoReturn:
        raise FileError(self._path, f"line {line} {problem}")


def _number_columns(path: Path, sample: list[Row]) -> range:
    """Return the columns in which most rows have their numbers."""
    spans: Counter[range] = Counter()
    for _, cells in sample:
        found = [column for column, cell in enumerate(cells) if _is_data(cell)]
        if any(number(cells[column]) is not None for column in found) and not _is_comment(cells):
            spans[range(found[0], found[-1] + 1)] += 1
    if not spans:
        raise FileError(path, "holds no table of numbers")
    return max(spans, key=lambda span: (spans[span] * len(span), len(span)))


def _is_data(cell: str) -> bool:
    return number(cell) is not None or bool(_MISSING.fullmatch(cell.strip()))


def _is_comment(cells: list[str]) -> bool:
    """Tell a comment from a spreadsheet's ``#N/A``, and from a row whose label is ``#1``."""
    if not cells or not cells[0].startswith(("#", "%")):
        return False
    return not (len(cells) > 1 and (_is_data(cells[0]) or cells[0][1:].isdigit()))


def _is_whole(numbers: Array) -> bool:
    return bool((numbers == np.round(numbers)).all())


def _is_small_matrix(numbers: Array) -> bool:
    """In a matrix that someone typed, 1, 2, 3 may well be gains."""
    return len(numbers) == len(numbers.T) <= 4
