"""All that a sweep has saved so far, read without disturbing one that is running."""

import math
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from jaxwsr._core.solution import Solution
from jaxwsr._sweep import journal
from jaxwsr._sweep.settings import Settings, differences
from jaxwsr._sweep.tally import Tally, as_chunk
from jaxwsr.files import _results
from jaxwsr.files._variable import Array, FileError


class SavedWork:
    """A result file, its journal, or both. If they are for different problems, the named one.

    Attributes:
        settings: Those of the last run.
    """

    def __init__(self, path: Path) -> None:
        self.settings: Settings = {}
        self._chunks: list[dict[str, Array]] = []
        self._result: Solution | None = None
        if path.suffix == journal.SUFFIX:
            path = path.with_suffix("")
            self._read_journal(journal.journal_path(path))
            with suppress(FileNotFoundError, FileError):
                result, settings = _results.load(path)
                self._result = None if differences(settings, self.settings) else result
            return
        # The journal comes first, since a sweep that ends writes its result and then removes that.
        try:
            self._read_journal(journal.journal_path(path))
        except (FileNotFoundError, FileError) as error:
            if isinstance(error, FileError) and not path.exists():
                raise
        if path.exists() or not self._chunks:
            self._result, settings = _results.load(path)
            if not self._chunks or differences(settings, self.settings):
                self.settings, self._chunks = settings, []

    @property
    def is_unfinished(self) -> bool:
        return bool(self._chunks)

    def solution(self, shape: tuple[int, ...]) -> Solution:
        """Return the best that is saved for a batch of this shape."""
        if self._result is not None and not self._chunks:
            return self._result
        size = math.prod(shape)
        fields: dict[str, Any] = {name: self._chunks[0][name] for name in _results.FIELDS}
        tally = Tally(size, Solution(**fields), self.settings["atol"], self.settings["rtol"])
        if self._result is not None:
            tally.enter(as_chunk(np.arange(size), self._result))
        for chunk in self._chunks:
            tally.enter(chunk)
        return tally.solution(shape)

    def _read_journal(self, path: Path) -> None:
        with path.open("rb") as file:
            saved = list(journal.chunks(path, file))
        if not saved:
            raise FileError(path, "holds no finished work yet")
        self.settings, self._chunks = saved[-1][0], [chunk for _, chunk in saved]
