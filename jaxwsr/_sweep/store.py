"""A sweep's two files, the result and the journal, and the rules for what may replace them."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from jaxwsr._core.solution import Solution
from jaxwsr._sweep.journal import Journal
from jaxwsr._sweep.settings import Settings, differences, same_tolerance, worth_retrying
from jaxwsr._sweep.tally import Tally, as_chunk
from jaxwsr.files import _atomic, _results
from jaxwsr.files._variable import FileError, stamp


class Store:
    """Takes up the saved work that belongs to these settings, and writes the result in the end."""

    def __init__(self, out: Path, journal: Journal, settings: Settings, overwrite: bool) -> None:
        self._out, self._journal = out, journal
        self._settings, self._overwrite = settings, overwrite
        self._stamp = stamp(out) if out.exists() else None
        self._has_result = False

    def restore(self, tally: Tally) -> None:
        """Enter an earlier result, and then the chunks that were saved after it."""
        if self._stamp is not None:
            with self._refusing():
                solution, saved = _results.load(self._out)
                retry = self._accept(self._out, saved)
                tally.enter(as_chunk(np.arange(solution.value.size), solution), retry)
                self._has_result = same_tolerance(saved, self._settings)
        with self._refusing():
            for saved, chunk in self._journal.replay():
                tally.enter(chunk, self._accept(self._journal.path, saved))
            return
        self._journal.discard()

    @property
    def is_current(self) -> bool:
        """Whether the result file has all that was saved, judged by this tolerance."""
        return self._has_result and self._journal.is_empty

    def finish(self, solution: Solution) -> None:
        """Write the result, and only then let go of the journal."""
        if self._out.exists() and stamp(self._out) != self._stamp and not self._overwrite:
            raise FileError(self._out, "was written by something else meanwhile; move it away")
        _atomic.remove_drafts(self._out)
        _results.save(self._out, solution, self._settings)
        self._journal.discard()

    def _accept(self, path: Path, saved: Settings) -> list[str]:
        if found := differences(saved, self._settings):
            raise FileError(path, f"holds work on other data or settings ({', '.join(found)})")
        return worth_retrying(saved, self._settings)

    @contextmanager
    def _refusing(self) -> Iterator[None]:
        """Stop at a file that is not this sweep's, unless it may be overwritten."""
        try:
            yield
        except FileError as error:
            if not self._overwrite:
                path, problem = error.args
                remedy = "choose another `out`, or replace it with `overwrite=True`"
                raise FileError(path, f"{problem}; {remedy}") from None
