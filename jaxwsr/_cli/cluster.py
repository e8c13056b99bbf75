"""The Dask client that ``--workers`` or ``--scheduler`` asks for."""

import importlib.util
import logging
import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

_LOOPBACK = "127.0.0.1"
_WORKERS_PER_CORE = 4
_CONNECT_SECONDS = 10
# With this set, glibc hands each job's arrays back to the system, and must fetch them again.
_TRIMMING = "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_"
# Ctrl-C reaches every process on the terminal, but it is for the command to end its workers.
_IGNORE_CTRL_C = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)"


def connect(workers: int | None, scheduler: str | None) -> AbstractContextManager[Any]:
    """Check the request now, and return a context that gives the client, or None for no cluster."""
    if workers is None and scheduler is None:
        return nullcontext()
    if importlib.util.find_spec("distributed") is None:
        raise ValueError("--workers and --scheduler need Dask; install the extra jaxwsr[dask]")
    if workers is None:
        if not scheduler:  # Given no address, Dask would start a cluster of its own.
            raise ValueError("--scheduler is empty; give an address, such as tcp://host:8786")
        return _joined(scheduler)
    most = _WORKERS_PER_CORE * (os.cpu_count() or 1)
    if not 1 <= workers <= most:
        raise ValueError(f"--workers is {workers}; on this machine it must be from 1 to {most}")
    return _local(workers)


@contextmanager
def _local(workers: int) -> Iterator[Any]:
    distributed = importlib.import_module("distributed")
    with importlib.import_module("dask.config").set({_TRIMMING: None}):
        cluster = _started(distributed, workers)
        with cluster, distributed.Client(cluster, set_as_default=False) as client:
            yield client


def _started(distributed: Any, workers: int) -> Any:
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,  # A solve has threads of its own.
        host=_LOOPBACK,
        # The scheduler serves HTTP even without a dashboard, by default on every interface.
        dashboard_address=f"{_LOOPBACK}:0",
        scheduler_kwargs={"dashboard": False},
        memory_limit=0,  # The solver keeps to --memory, and Dask could spill none of it.
        silence_logs=logging.CRITICAL,
        preload=[_IGNORE_CTRL_C],
        # Otherwise the first worker takes most of a GPU's memory.
        env={"XLA_PYTHON_CLIENT_PREALLOCATE": "false"},
    )


@contextmanager
def _joined(address: str) -> Iterator[Any]:
    distributed = importlib.import_module("distributed")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(f"no Dask scheduler answers at {address!r} ({error})") from error
    # Dask logs a lost scheduler with tracebacks, and the command has one line for it.
    logger = logging.getLogger("distributed.client")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with client:
            yield client
    finally:
        logger.setLevel(level)
