"""Other exact solvers. Each takes gains at unit noise and power, and runs on one core."""

import io
import math
import os
import subprocess
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from experiments.benchmarks.workloads import TOLERANCE

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()


class Outcome(NamedTuple):
    """The sum rates attained, the seconds with perfect use of all cores, and whether all ended."""

    value: np.ndarray
    seconds: float
    finished: bool

    def check(self, solution):
        if (self.value > solution.bound + 1e-4).any():
            raise SystemExit("A peer attained more than jaxwsr's bound.")
        return self


def mmp(gains, limit):
    """Mixed monotonic programming in C (Matthiesen et al. 2020), for ``limit`` seconds each."""
    with tempfile.TemporaryDirectory() as folder:
        program, source = Path(folder) / "mmp", Path(__file__).with_name("mmp.c")
        flags = ["-O3", "-march=native", "-ffast-math", f"-DLINKS={gains.shape[-1]}"]
        subprocess.run(["cc", *flags, "-o", program, source, "-lm"], check=True)
        command = [program, str(TOLERANCE), str(limit)]
        done = subprocess.run(command, input=gains.tobytes(), stdout=subprocess.PIPE, check=True)
    value, _, seconds, finished = np.loadtxt(io.BytesIO(done.stdout), ndmin=2).T
    return Outcome(value, seconds.sum() / CORES, finished.all())


def scip(gains, limit):
    """SCIP's spatial branch and bound, with each rate as a difference of two logarithms."""
    value, seconds, finished = np.array([_scip(matrix, limit) for matrix in gains]).T
    return Outcome(value, seconds.sum() / CORES, finished.all())


def _scip(gains, limit):
    from pyscipopt import Model, log, quicksum

    model = Model()
    model.hideOutput()
    model.setParams({"limits/absgap": TOLERANCE * math.log(2), "limits/time": limit})
    power = [model.addVar(ub=1) for _ in gains]
    rates = [model.addVar() for _ in gains]
    for k, row in enumerate(gains):
        interference = model.addVar(lb=1)
        heard = quicksum(gain * power[j] for j, gain in enumerate(row) if j != k)
        model.addCons(interference == 1 + heard)
        model.addCons(rates[k] <= log(interference + row[k] * power[k]) - log(interference))
    model.setObjective(quicksum(rates), "maximize")
    started = time.perf_counter()
    model.optimize()
    seconds = time.perf_counter() - started
    value = model.getObjVal() / math.log(2) if model.getNSols() else 0
    return value, seconds, model.getStatus() != "timelimit"
