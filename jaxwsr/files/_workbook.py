"""Excel's ``.xlsx``, in which each sheet is a table."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from jaxwsr.files._nested import Contents, within
from jaxwsr.files._reading import Reading
from jaxwsr.files._table import Table
from jaxwsr.files._text import Row
from jaxwsr.files._text_table import tables_in
from jaxwsr.files._variable import FileError, check_bytes, check_size


def workbook_contents(path: Path, reading: Reading) -> Contents:
    """Return the table of the sheet that the key names, or else those of all sheets."""
    try:
        from openpyxl import load_workbook
    except ImportError:
        problem = "is a workbook; install the extra jaxwsr[excel], or save the sheet as CSV"
        raise FileError(path, problem) from None
    with zipfile.ZipFile(path) as archive:
        check_bytes(path, sum(entry.file_size for entry in archive.infolist()))
    found: list[Table] = []
    with (
        path.open("rb") as stream,
        warnings.catch_warnings(action="ignore"),  # They concern styles and the like.
        closing(load_workbook(stream, read_only=True, data_only=True)) as book,
        closing(load_workbook(stream, read_only=True)) as formulas,
    ):
        named = [s for s in book.worksheets if f"{reading.key}.".startswith(f"{s.title}.")]
        for sheet in named or book.worksheets:
            check_size(path, (sheet.max_row or 1, sheet.max_column or 1))
            try:
                rows = _rows(sheet, formulas[sheet.title])
                found += within(sheet.title, tables_in(path, rows, reading.header))
            except FileError as error:
                problem = f"in the sheet {sheet.title!r}, {error.args[1]}"
                if len(book.worksheets) > 1:
                    problem += "; to read only another, name it with `key=NAME`"
                raise FileError(path, problem) from None
    return found


def _rows(sheet: Any, formulas: Any) -> Iterator[Row]:
    """Yield each cell's saved value, or its formula if it has none."""
    for each in sheet, formulas:
        each.reset_dimensions()  # Some programs declare too few.
    width, typed, typed_line, row = 0, formulas.iter_rows(values_only=True), 0, ()
    for line, cells in enumerate(sheet.iter_rows(), 1):
        values = [cell.value for cell in cells]
        for place, cell in enumerate(cells):
            if cell.value is None and cell.data_type == "n":
                # The second pass over the sheet is slow, so it goes only as far as it must.
                while typed_line < line:
                    row, typed_line = next(typed), typed_line + 1
                values[place] = getattr(row[place], "text", row[place])
        width = max(width, len(values))
        yield line, ["" if x is None else str(x) for x in values] + [""] * (width - len(values))
