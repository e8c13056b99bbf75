"""Excel's ``.xlsx``, in which each sheet is a table."""

import dataclasses
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from jaxwsr.files._nested import within
from jaxwsr.files._table import read_table
from jaxwsr.files._table_arrays import table_variables
from jaxwsr.files._text import Row
from jaxwsr.files._variable import Columns, FileError, Variable, check_bytes, check_size


def workbook_variables(path: Path, key: str | None, columns: Columns) -> list[Variable]:
    """Return the arrays of the sheet that the key names, or else of all sheets."""
    try:
        import openpyxl
    except ImportError:
        problem = "is a workbook; install the extra jaxwsr[excel], or save the sheet as CSV"
        raise FileError(path, problem) from None
    with zipfile.ZipFile(path) as archive:
        check_bytes(path, sum(entry.file_size for entry in archive.infolist()))
    with path.open("rb") as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They concern styles and the like.
        with closing(openpyxl.load_workbook(stream, read_only=True, data_only=True)) as book:
            sheets = book.worksheets
            named = [s for s in sheets if key and f"{key}.".startswith(f"{s.title}.")]
            found = {
                s.title: _sheet_variables(path, s, columns, len(sheets)) for s in named or sheets
            }
    found = {title: variables for title, variables in found.items() if variables}
    if len(found) == 1 and not named:
        return found.popitem()[1]
    return [v for title, variables in found.items() for v in _titled(title, variables)]


def _titled(title: str, found: list[Variable]) -> list[Variable]:
    """Name a sheet's only array after the sheet."""
    whole = [variable for variable in found if not variable.by_name]
    if len(whole) > 1:
        return within(title, found)
    return [dataclasses.replace(whole[0], name=title), *within(title, found[1:])]


def _sheet_variables(path: Path, sheet: Any, columns: Columns, sheets: int) -> list[Variable]:
    check_size(path, (sheet.max_row or 1, sheet.max_column or 1))
    sheet.reset_dimensions()  # Some programs declare too few.
    try:
        table = read_table(path, _rows(sheet))
        return table_variables(table, columns) if table else []
    except FileError as error:
        remedy = "; to read only another sheet, name it with `key=NAME`" * (sheets > 1)
        raise FileError(path, f"in the sheet {sheet.title!r}, {error.args[1]}{remedy}") from None


def _rows(sheet: Any) -> Iterator[Row]:
    width = 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        cells = ["" if value is None else str(value) for value in values]
        width = max(width, len(cells))
        yield line, cells + [""] * (width - len(cells)) * bool(cells)
