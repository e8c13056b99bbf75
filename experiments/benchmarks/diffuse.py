"""The proven gap on networks without a dominant interferer, where the share bound applies."""

import time

import numpy as np

import jaxwsr
from experiments.tables import header, row
from jaxwsr.benchmarks import _cell_free, _fading
from jaxwsr.benchmarks._stream import Stream

CHANNELS, SECONDS = 4, 5
# The setting, its links, and whether the weights add up to 1 and the gap is 0.001, as in Tan's.
SETTINGS = [
    (_fading.weak, 100, True),
    (_fading.weak, 200, True),
    (_cell_free.uplink, 40, False),
    (_cell_free.uplink, 100, False),
    (_cell_free.downlink, 40, False),
]


def run(options):
    header("setting", "links", "proven", "seconds each", "boxes each", "median gap", "largest gap")
    for make, links, is_tans in [(_fading.weak, 3, True)] if options.quick else SETTINGS:
        arguments = make(Stream([options.seed]), CHANNELS, links)
        objective = jaxwsr.SumRate(arguments.pop("weights", 1 / links))
        network = jaxwsr.Network(**arguments)
        goal = {"atol": 1e-3} if is_tans else {"atol": 0, "rtol": 1e-3}
        jaxwsr.solve(network, objective, max_boxes=20, **goal)
        started = time.perf_counter()
        found = jaxwsr.solve(network, objective, time_limit=CHANNELS * SECONDS, **goal)
        seconds, gaps = time.perf_counter() - started, found.gap / found.value
        row(
            make.__name__,
            links,
            f"{(found.status == 'optimal').sum()} of {CHANNELS}",
            f"{seconds / CHANNELS:.2g}",
            f"{found.boxes.mean():,.0f}",
            f"{np.median(gaps):.2%}",
            f"{gaps.max():.2%}",
        )
