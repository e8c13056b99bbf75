"""Read channels from NumPy, MATLAB, HDF5, Excel and text files, and save and load solutions."""

import os
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from jaxwsr._core import checks
from jaxwsr._core.solution import Solution
from jaxwsr.files import _results
from jaxwsr.files._channel_file import ChannelFile
from jaxwsr.files._layout import Axes
from jaxwsr.files._reading import Reading
from jaxwsr.files._variable import FileError

__all__ = ["load_gains", "load_settings", "load_solution", "save_solution"]

_Path: TypeAlias = str | os.PathLike[str]


def load_gains(
    path: _Path,
    *,
    key: str | None = None,
    columns: str | Sequence[str] | None = None,
    header: bool | None = None,
    encoding: str | None = None,
    values: Literal["power", "amplitude", "db", "gain-db", "loss-db"] | None = None,
    complex_axis: int | Literal["none"] | None = None,
    transposed: bool | None = None,
    batch_axis: Literal["first", "last"] | None = None,
    flattened: Literal["rows", "columns"] | None = None,
    links: int | None = None,
    select: slice | None = None,
    allow_zeros: bool = False,
    quiet: bool = False,
) -> NDArray[np.float64]:
    """Return the channels in a file as power gains ``[..., rx, tx]``, for `jaxwsr.Network`.

    Headings, labels and index columns count for more than the shape. One line on standard error
    says how the file was read. Where it allows several readings, a ``ValueError`` names the
    argument that decides. Nothing is unpickled.

    Args:
        path: A ``.npy``, ``.npz``, ``.mat``, ``.xlsx``, HDF5, JSON, CSV or other text file; or a
            folder or a pattern of such files, which are taken in natural order.
        key: The array's name. By default, the only one that is shaped like channels.
        columns: The columns of a table that hold the gains: names, numbers counted from 1,
            patterns and ranges, as in ``"g*"``, ``"g11:g44"`` or ``"2:5,7"``.
        header: Whether a table's first row of numbers is its header, where that is in doubt.
        encoding: That of a text which is not Unicode, such as ``"cp1252"``.
        values: What the numbers are. By default, complex numbers are amplitudes and real ones are
            power gains, unless a name says otherwise. ``"db"`` refuses numbers that look like
            path losses, and ``"gain-db"`` takes even those for gains.
        complex_axis: The axis of length 2 that holds real and imaginary parts, such as -1.
        transposed: Whether the file's matrices are ``[tx, rx]``. By default they are ``[rx, tx]``,
            unless labels say otherwise.
        batch_axis: Which end of the array runs over the channels.
        flattened: Whether flattened matrices run row by row, or column by column.
        links: The number of links, where the shape allows several.
        select: The part of the batch to read.
        allow_zeros: Whether a channel may be all zeros, as one that was never written is.
        quiet: Whether to leave out the line on standard error.
    """
    reading = Reading(
        key=key,
        columns=columns,
        header=header,
        encoding=encoding,
        values=values,
        complex_axis=complex_axis,
        transposed=transposed,
        batch_axis=batch_axis,
        flattened=flattened,
        links=links,
        select=select,
        allow_zeros=allow_zeros,
    )
    file = ChannelFile(Path(path), reading, Axes())
    gains = file.read()
    if not quiet:
        print(file, file=sys.stderr)
    return gains


def save_solution(
    path: _Path,
    solution: Solution,
    *,
    settings: Mapping[str, Any] | None = None,
    overwrite: bool = False,
) -> None:
    """Save a solution as ``.npz``, ``.mat``, ``.h5`` or ``.csv``, with every digit.

    The file appears complete or not at all.

    Args:
        path: Its ending chooses the format.
        solution: What `jaxwsr.solve` returned.
        settings: Anything that JSON can hold, for `load_settings` to return.
        overwrite: Whether to replace an existing file.
    """
    checks.kind("solution", solution, Solution, "what solve returned")
    if Path(path).exists() and not overwrite:
        raise FileError(Path(path), "exists; choose another name, or pass `overwrite=True`")
    _results.save(Path(path), solution, dict(settings or {}))


def load_solution(path: _Path) -> Solution:
    """Return the solution in a file from `save_solution`, `jaxwsr.sweep` or ``jaxwsr solve``."""
    return _results.load(Path(path))[0]


def load_settings(path: _Path) -> dict[str, Any]:
    """Return the settings that were saved with a solution."""
    return _results.load(Path(path))[1]
