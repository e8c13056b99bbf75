"""A sweep's progress, with its rate and time left: a bar where someone watches, else log lines."""

import sys
import threading
import time
import warnings
from typing import Any

from jaxwsr._search.progress import is_watched

FIRST_LINE_SECONDS = 5.0
_LONGEST_SILENCE = 60.0
_COUNT = "{n:,} of {total:,} instances ({percentage:.0f}%)"
_PACE = ", {rate_noinv_fmt}, {remaining} left"


class Meter:
    """Counts finished instances. With ``show=None``, it appears on terminals and in notebooks.

    A thread of its own reports, so that a hard instance does not look like a dead process.
    """

    def __init__(self, total: int, done: int, show: bool | None) -> None:
        self._total, self._initial, self._done, self._remark = total, done, done, ""
        self._closed = threading.Event()
        self._thread = None
        if is_watched() if show is None else show:
            if done:
                print(f"Going on from {done:,} of {total:,} saved instances", file=sys.stderr)
            with warnings.catch_warnings():
                # Without ipywidgets, tqdm warns and then draws a good text bar.
                warnings.simplefilter("ignore")
                from tqdm.auto import tqdm
            report = self._draw if is_watched() else self._log
            self._thread = threading.Thread(target=report, args=[tqdm], daemon=True)
            self._thread.start()

    def update(self, finished: int, remark: str = "") -> None:
        """Count further instances as finished."""
        self._done += finished
        self._remark = remark

    def close(self) -> None:
        self._closed.set()
        if self._thread:
            self._thread.join()

    def _draw(self, tqdm: Any) -> None:
        counts = {"total": self._total, "initial": self._initial}
        with tqdm(**counts, unit=" instances", smoothing=0, leave=False) as bar:
            while not self._closed.wait(0.5):
                bar.n = self._done
                bar.set_postfix_str(self._remark)

    def _log(self, tqdm: Any) -> None:
        started, pause = time.monotonic(), FIRST_LINE_SECONDS
        while not self._closed.wait(pause):
            elapsed = time.monotonic() - started
            pause = min(_LONGEST_SILENCE, max(FIRST_LINE_SECONDS, elapsed / 10))
            form = _COUNT + _PACE * (self._done > self._initial)
            line = tqdm.format_meter(
                self._done, self._total, elapsed, unit="", bar_format=form, initial=self._initial
            )
            remark = self._remark and f", {self._remark}"
            print(" ".join(line.split()) + remark, file=sys.stderr, flush=True)
