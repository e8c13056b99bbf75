"""A small sweep, an independent check of its result, and the processes that run it."""

import itertools
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import jaxwsr

GAINS = jaxwsr.channels.rayleigh(60, 3, seed=4)
NOISE = 0.1
FLAGS = ["--noise", str(NOISE), "--max-power", "1"]
_IMPORTS = Path(__file__).parent / "cli" / "site", Path(jaxwsr.__file__).parents[1]
_GRID = np.array(list(itertools.product(np.linspace(0, 1, 11), repeat=3)))


def sum_rate(gains, power, noise):
    received = gains * power[..., None, :]
    signal = np.diagonal(received, axis1=-2, axis2=-1)
    return np.log2(1 + signal / (noise + received.sum(-1) - signal)).sum(-1)


def assert_true(solution, gains=GAINS, noise=NOISE):
    """Each value belongs to the channel in its place, and no point of a grid beats its bound."""
    assert solution.value.shape == gains.shape[:-2]
    assert ((solution.power >= 0) & (solution.power <= 1)).all()
    np.testing.assert_allclose(solution.value, sum_rate(gains, solution.power, noise), 1e-10)
    assert (sum_rate(gains[..., None, :, :], _GRID, noise).max(-1) <= solution.bound + 1e-12).all()


def assert_proven(solution, gains=GAINS, noise=NOISE):
    assert_true(solution, gains, noise)
    assert (solution.status == "optimal").all()
    assert (solution.gap <= 1e-3).all()


class Processes:
    """Starts Python processes that keep to loopback, and ends them."""

    def __init__(self, folder, cache):
        self.folder, self._started = folder, []
        self._environment = {"JAX_COMPILATION_CACHE_DIR": str(cache)} | dict(os.environ)
        self._environment |= {
            "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
            "PYTHONPATH": os.pathsep.join(map(str, _IMPORTS)),
            "DASK_TEMPORARY_DIRECTORY": str(folder),
            "TEST_FOLDER": str(folder),
        }

    def start(self, module, *arguments, stall_after=None):
        """With ``stall_after``, the process hangs in the chunk that follows so many."""
        stall = {} if stall_after is None else {"TEST_STALL_AFTER": str(stall_after)}
        with open(self.folder / f"{len(self._started)}.log", "w") as log:
            process = subprocess.Popen(
                [sys.executable, "-m", module, *arguments],
                cwd=self.folder,
                env=self._environment | stall,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        process.log = Path(log.name)
        self._started.append(process)
        return process

    def wait_for(self, name):
        """Return the text of a file, once a process has written it."""
        path, deadline = self.folder / name, time.monotonic() + 180
        while not (path.exists() and path.stat().st_size):
            ended = [p.log.read_text() for p in self._started if (p.poll() or 0) > 0]
            assert not ended, ended
            assert time.monotonic() < deadline, [p.log.read_text() for p in self._started]
            time.sleep(0.05)
        return path.read_text()

    def close(self):
        for process in self._started:
            process.kill()
            process.wait()
        assert not (self.folder / "outside").exists(), (self.folder / "outside").read_text()
