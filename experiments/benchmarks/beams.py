"""The time to prove a downlink's beams, and the share of the optimum that the baselines reach."""

import time

import numpy as np

import jaxwsr
from experiments.benchmarks.workloads import QUICK, proven
from experiments.tables import header, row
from jaxwsr import benchmarks

RULES = "wmmse", "regularized_zero_forcing", "zero_forcing", "maximum_ratio"
# Antennas, users, the total power over the noise in dB, and channels.
SETTINGS = [
    (4, 4, 10, 10_000),
    (8, 8, 10, 2_000),
    (8, 8, 20, 2_000),
    (4, 8, 10, 2_000),
    (64, 16, 10, 1_000),
    (12, 12, 10, 200),
    (16, 16, 10, 20),
]


def timed(channels, power, **options):
    started, model = time.perf_counter(), jaxwsr.models.MisoDownlink(channels, 1, power)
    solution = jaxwsr.solve(model, progress=False, **options)
    return solution, 1e3 * (time.perf_counter() - started) / len(channels)


def run(options):
    rng, (few, links) = np.random.default_rng(options.seed), QUICK
    header("antennas x users", "SNR, dB", "channels", "proven", "boxes", "ms", "default gap, ms")
    for antennas, users, snr, count in [(links, links, 10, few)] if options.quick else SETTINGS:
        first, channels = rng.normal(size=(2, count, users, antennas, 2)) @ [1, 1j] / np.sqrt(2)
        found = []
        for tolerance in {"atol": 0, "rtol": 1e-3}, {}:
            for precision in "float32", "float64":
                timed(first[:1], 10 ** (snr / 10), max_boxes=10, precision=precision)
            found.append(timed(channels, 10 ** (snr / 10), **tolerance))
        least, boxes = min(proven(each) for each, _ in found), found[0][0].boxes.mean()
        times = (f"{ms:.3g}" for _, ms in found)
        row(f"{antennas} x {users}", snr, f"{count:,}", f"{least:,}", f"{boxes:,.0f}", *times)

    print()
    header("benchmark", "channels", "optimum", *(f"`{name}`" for name in RULES))
    for name in [n for n in benchmarks.names() if "beams" in n][: 1 if options.quick else None]:
        benchmark = benchmarks.load(name)
        shares = (f"{100 * benchmark.score(rule).ratio_of_means:.1f}" for rule in RULES)
        values = benchmark.solution.value
        row(f"`{name}`", f"{len(values):,}", f"{values.mean():.2f}", *shares)
