"""First calls on Rayleigh channels, each in a new process, compilation included."""

import multiprocessing
import resource
import sys
from concurrent.futures import ProcessPoolExecutor

import jax

from experiments.benchmarks.workloads import QUICK, proven, rayleigh, timed
from experiments.tables import header, row

# Channels, links, noise and gap.
CASES = [
    (1, 4, 0.01, 0.01),
    (20, 30, 0.01, 0.01),
    (20, 20, 1.0, 0.01),
    (100, 10, 0.1, 1e-6),
    (25_000, 8, 0.01, 0.01),
    (50_000, 8, 0.01, 0.01),
    (100_000, 8, 0.01, 0.01),
]


def run(options):
    header("channels", "links", "noise", "gap", "proven", "seconds", "peak memory, MiB")
    for case in [(*QUICK, 0.01, 0.01)] if options.quick else CASES:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            row(f"{case[0]:,}", *case[1:], *process.submit(measure, *case, options.seed).result())


def measure(count, links, noise, gap, seed):
    jax.config.update("jax_enable_compilation_cache", False)
    solution, seconds = timed(rayleigh(noise)(count, links, seed), atol=gap)
    unit = 2**20 if sys.platform == "darwin" else 2**10
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit
    return f"{proven(solution):,}", f"{seconds:.1f}", f"{peak:.0f}"
