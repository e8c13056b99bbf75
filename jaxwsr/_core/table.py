"""Arrays with a batch's shape in front, as a table with a row for each instance."""

import html
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

_ROWS_SHOWN, _COLUMNS_SHOWN = 5, 16


def columns_of(arrays: Mapping[str, NDArray[Any]], shape: tuple[int, ...]) -> dict[str, Any]:
    """Return the single numbers first, and then columns such as ``power_1`` and ``power_2``."""
    columns = {}
    for name, values in sorted(arrays.items(), key=lambda field: field[1].ndim):
        if np.iscomplexobj(values):
            values = np.stack([values.real, values.imag], axis=-1)
        if values.shape == shape:
            columns[name] = values.ravel()
        else:
            each = values.reshape(math.prod(shape), math.prod(values.shape[len(shape) :])).T
            columns |= {f"{name}_{number}": column for number, column in enumerate(each, 1)}
    return columns


def preview(arrays: Mapping[str, NDArray[Any]], shape: tuple[int, ...]) -> str:
    """Return the table's top left corner in HTML."""
    count = min(math.prod(shape), _ROWS_SHOWN)
    first = np.unravel_index(np.arange(count), shape) if shape else None
    columns = columns_of({name: array[first] for name, array in arrays.items()}, (count,))
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    rows = [[*row[:_COLUMNS_SHOWN], *["…"] * (len(row) > _COLUMNS_SHOWN)] for row in rows]
    rows += [["…"]] * (math.prod(shape) > count)
    lines = [
        "".join(f"<{tag}>{html.escape(_text(cell))}</{tag}>" for cell in row)
        for tag, row in zip(["th", *["td"] * (len(rows) - 1)], rows, strict=True)
    ]
    return f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"


def _text(cell: object) -> str:
    return f"{cell:.5g}" if isinstance(cell, float) else str(cell)
