"""Sparse matrices, which are filled in only when they are read."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

from jaxwsr.files._variable import Region, Variable


def sparse_variable(
    path: Path, name: str, shape: tuple[int, ...], load: Callable[[], Any], **known: Any
) -> Variable:
    """Return a matrix of this shape, which ``load`` gives in any of SciPy's formats."""

    @functools.cache
    def checked() -> Any:
        matrix = load()
        if hasattr(matrix, "check_format"):  # SciPy follows a damaged index out of its arrays.
            matrix.check_format(full_check=True)
        return matrix.tocsr() if len(shape) <= 2 else matrix

    def fetch(region: Region) -> Any:
        return checked()[region].toarray() if len(shape) == 2 else checked().toarray()[region]

    return Variable(path, name, shape, fetch, **known)
