"""The channels to solve, scaled to unit noise and power, and a timer."""

import os
import time
import timeit
from pathlib import Path

import numpy as np
import scipy.io

import jaxwsr

TOLERANCE = 0.01
# A quick run has this many channels and links everywhere, and so compiles little.
QUICK = 5, 3


def rayleigh(noise):
    return lambda count, links, rng: jaxwsr.channels.rayleigh(count, links, seed=rng) / noise


def square(count, links, rng):
    return jaxwsr.channels.square(count, links, seed=rng) / 1e-4


def device_to_device(count, links, rng):
    """Wei Cui's layouts, which are not part of the project."""
    gains = scipy.io.loadmat(Path(os.environ["JAXWSR_REFERENCE"]) / "d2d_10_links.mat")["g"]
    return gains[rng.choice(len(gains), count, replace=False), :links, :links] / 5e-12


# A sampler, and the numbers of channels and links.
WORKLOADS = {
    "rayleigh-4": (rayleigh(0.01), 20_000, 4),
    "rayleigh-8": (rayleigh(0.01), 2_000, 8),
    "rayleigh-12": (rayleigh(0.01), 200, 12),
    "rayleigh-16": (rayleigh(0.01), 40, 16),
    "rayleigh-20": (rayleigh(0.01), 20, 20),
    "noisy-10": (rayleigh(1.0), 40, 10),
    "square-10": (square, 6, 10),
}
if os.environ.get("JAXWSR_REFERENCE"):
    WORKLOADS["d2d-10"] = (device_to_device, 6, 10)


def draw(options, sample, count, links):
    """Return two batches of gains: one to compile with, and one to time."""
    rng = np.random.default_rng(options.seed)
    return [sample(*(QUICK if options.quick else (count, links)), rng) for _ in range(2)]


def timed(gains, constraints=None, **options):
    """Return the solution and the seconds, from the gains on."""
    started = time.perf_counter()
    network = jaxwsr.Network(gains, 1.0, 1.0, **constraints or {})
    solution = jaxwsr.solve(network, **{"atol": TOLERANCE, "progress": False} | options)
    return solution, time.perf_counter() - started


def proven(solution):
    return int(np.isin(solution.status, ["optimal", "infeasible"]).sum())


def microseconds(method, network, *arguments):
    """Time a method that has run once, for each channel, from NumPy gains to NumPy powers."""
    seconds = min(timeit.repeat(lambda: method(network, *arguments), number=1, repeat=3))
    return 1e6 * seconds / len(network)
