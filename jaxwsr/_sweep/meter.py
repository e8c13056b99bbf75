"""A sweep's progress, with its rate and time left: a bar where someone watches, else log lines."""

import sys
import threading
import time

from jaxwsr._tracking.progress import close_bar, is_watched, new_bar, tqdm_class

FIRST_LINE_SECONDS = 5.0
_LONGEST_SILENCE = 60.0
_COUNT = "{n:,} of {total:,} instances"
_BAR = "|{bar}| {n_fmt}/{total_fmt} [{elapsed}"


class Meter:
    """Counts finished instances. With ``show=None``, it appears on terminals and in notebooks.

    A thread of its own reports, so that a hard instance does not look like a dead process.
    """

    def __init__(self, total: int, done: int, show: bool | None) -> None:
        self._total, self._initial, self._done, self._remark = total, done, done, ""
        self._started = self._moved = time.monotonic()
        self._has_hard_ones = False
        self._closed = threading.Event()
        self._thread = None
        if is_watched() if show is None else show:
            if done:
                print(f"Resuming from {done:,} of {total:,} saved instances", file=sys.stderr)
            self._thread = threading.Thread(target=self._draw if is_watched() else self._log)
            self._thread.daemon = True
            self._thread.start()

    def update(self, finished: int, remark: str = "", has_hard_ones: bool = False) -> None:
        """Count further instances as finished. Hard ones leave the time unknown."""
        self._done += finished
        self._remark, self._has_hard_ones = remark, has_hard_ones
        if finished:
            self._moved = time.monotonic()

    def close(self) -> None:
        self._closed.set()
        if self._thread:
            self._thread.join()

    def _share(self) -> str:
        return f"{100 * self._done // max(1, self._total)}%"

    def _has_estimate(self) -> bool:
        """The pace so far tells the time left only until that is overdue."""
        if self._has_hard_ones or self._done == self._initial:
            return False
        each = (self._moved - self._started) / (self._done - self._initial)
        return time.monotonic() < self._moved + 1 + each * (self._total - self._done)

    def _draw(self) -> None:
        form = self._share() + _BAR + "]"
        counts = {"total": self._total, "initial": self._initial}
        bar = new_bar(**counts, unit=" instances", smoothing=0, bar_format=form)
        while not self._closed.wait(0.5):
            pace = "<{remaining}, {rate_noinv_fmt}" * self._has_estimate()
            bar.n, bar.bar_format = self._done, self._share() + _BAR + pace + "{postfix}]"
            bar.set_postfix_str(self._remark)
        close_bar(bar)

    def _log(self) -> None:
        pause = FIRST_LINE_SECONDS
        while not self._closed.wait(pause):
            elapsed = time.monotonic() - self._started
            pause = min(_LONGEST_SILENCE, max(FIRST_LINE_SECONDS, elapsed / 10))
            pace = ", {rate_noinv_fmt}, {remaining} left" * self._has_estimate()
            form = f"{_COUNT} ({self._share()}){pace}"
            line = tqdm_class().format_meter(
                self._done, self._total, elapsed, unit="", bar_format=form, initial=self._initial
            )
            remark = self._remark and f", {self._remark}"
            print(" ".join(line.split()) + remark, file=sys.stderr, flush=True)
