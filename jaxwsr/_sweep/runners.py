"""Where tasks run: in this process, or on the workers of a Dask client."""

import math
import time
import uuid
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, Protocol

from jaxwsr._core.solution import Solution
from jaxwsr._sweep.task import Task

_POLL_SECONDS = 0.02
_CENSUS_SECONDS = 1.0


class Runner(Protocol):
    """Takes tasks, and hands them back in the order in which they finish.

    Attributes:
        remark: What holds up the work, if anything does.
    """

    remark: str

    def __len__(self) -> int:
        """Return the number of tasks in flight."""

    def slots(self) -> int:
        """Return how many tasks to keep in flight; 0 while there is no worker."""

    def submit(self, task: Task) -> None: ...

    def collect(self) -> tuple[Task, Solution, float] | None:
        """Return a finished task with its outcome, or None after a short wait."""

    def close(self) -> None:
        """Drop the tasks in flight."""


class InProcess:
    """Runs tasks in the calling thread, where Ctrl-C reaches the solver."""

    def __init__(self) -> None:
        self._tasks: list[Task] = []
        self.remark = ""

    def __len__(self) -> int:
        return len(self._tasks)

    def slots(self) -> int:
        return 1

    def submit(self, task: Task) -> None:
        self._tasks.append(task)

    def collect(self) -> tuple[Task, Solution, float]:
        task = self._tasks.pop()
        return task, *task.run()

    def close(self) -> None:
        self._tasks.clear()


class OnDask:
    """Sends each task with its data, so workers need no shared disk and may come and go."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._flying: dict[Any, Task] = {}
        self._threads, self._counted = 0, -math.inf
        self._reported: set[str] = set()
        self.remark = ""

    def __len__(self) -> int:
        return len(self._flying)

    def slots(self) -> int:
        if time.monotonic() - self._counted > _CENSUS_SECONDS:
            with _cluster_errors():
                threads = self._client.nthreads()
                workers = self._client.scheduler_info(n_workers=-1).get("workers", {})
            paused = {at: one for at, one in workers.items() if one.get("status") == "paused"}
            self._threads = sum(count for at, count in threads.items() if at not in paused)
            self._report(paused, len(threads))
            self._counted = time.monotonic()
        return 2 * self._threads  # A worker finds its next task waiting.

    def submit(self, task: Task) -> None:
        with _cluster_errors():
            self._flying[self._client.submit(task.run, key=f"jaxwsr-{uuid.uuid4().hex}")] = task

    def collect(self) -> tuple[Task, Solution, float] | None:
        for future in self._flying:
            if future.status not in ("pending", "lost"):
                with _cluster_errors():
                    solution, seconds = future.result()
                return self._flying.pop(future), solution, seconds
        time.sleep(_POLL_SECONDS)
        return None

    def close(self) -> None:
        for future in self._flying:
            with suppress(Exception):  # The scheduler may be what failed.
                future.release()
        self._flying.clear()

    def _report(self, paused: dict[str, Any], count: int) -> None:
        """Dask pauses a worker that nears its limit on memory, and tells only the worker's log."""
        self.remark = f"{len(paused)} of {count} workers paused" if paused else ""
        self.remark = self.remark if count else "waiting for workers"
        if new := sorted(paused.keys() - self._reported):
            self._reported |= set(new)
            others = f" and {len(new) - 1} more" * (len(new) > 1)
            limit = (paused[new[0]].get("memory_limit") or 0) / 2**20
            warnings.warn(
                f"Dask has paused the worker {new[0]}{others} near its limit of {limit:,.0f} MiB, "
                "and its work waits; start workers with --memory-limit 0",
                stacklevel=1,
            )


@contextmanager
def _cluster_errors() -> Iterator[None]:
    """Let the solver's refusals pass, and give the many ways in which Dask fails one type."""
    try:
        yield
    except (TypeError, ValueError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:400]
        raise ConnectionError(f"the cluster failed ({type(error).__name__}: {cause})") from error
