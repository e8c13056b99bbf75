"""The time to prove multicarrier problems, and the baselines' share of the optimum."""

import time

import numpy as np

import jaxwsr
from experiments.benchmarks.workloads import proven
from experiments.tables import header, row
from jaxwsr import benchmarks
from jaxwsr.models import Multicarrier

RULES = "wmmse", "water_filling", "greedy"
BENCHMARKS = "vehicles-4", "cellular-20-on-2", "cellular-20-on-4"
# Instances in a call, channels, links, the rule, and the seconds to aim for.
SETTINGS = [
    (1000, 64, 2, None, 10),
    (1, 1024, 4, None, 0.3),
    (1, 8192, 4, None, None),
    (1, 256, 8, None, 1),
    (1, 256, 8, "one_link", 1),
    (1, 4, 12, "one_channel", 0.5),
    (1, 4, 14, "one_channel", None),
    (1, 4, 16, "one_channel", None),
]
CALLS = 5


def drawn(rng, count, channels, links, rule):
    fading = rng.exponential(size=(count, channels, links, links))
    if rule == "one_channel":
        loss = jaxwsr.channels.itu1411(count, links, side=200.0, seed=rng)
        return Multicarrier(jaxwsr.Network(loss[:, None] * fading, 6.3e-14, 0.1), one_channel=True)
    network = jaxwsr.Network(fading * np.where(np.eye(links), 1, 0.3), 0.1, float(channels))
    return Multicarrier(network, one_link=rule == "one_link")


def timed(model):
    started = time.perf_counter()
    solution = jaxwsr.solve(model, atol=0, rtol=1e-3, progress=False)
    return time.perf_counter() - started, proven(solution)


def run(options):
    rng = np.random.default_rng(options.seed)
    header("instances", "links", "channels", "rule", "proven", "seconds", "slowest", "target")
    for count, channels, links, rule, target in [(2, 8, 2, None, 1)] if options.quick else SETTINGS:
        models = [drawn(rng, count, channels, links, rule) for _ in range(1 + CALLS)]
        timed(models.pop())
        seconds, done = np.transpose([timed(model) for model in models])
        times = (f"{x:.2g}" for x in (np.median(seconds), seconds.max()))
        share = f"{done.sum() / CALLS / count:.0%}"
        row(
            f"{count:,}",
            links,
            f"{channels:,}",
            f"`{rule}`" if rule else "",
            share,
            *times,
            target or "",
        )

    print()
    header("benchmark", "channels", "optimum", "largest gap", *(f"`{name}`" for name in RULES))
    for name in BENCHMARKS[: 1 if options.quick else None]:
        benchmark = benchmarks.load(name)
        shares = (f"{100 * benchmark.score(rule).ratio_of_means:.1f}" for rule in RULES)
        found = benchmark.solution
        gap = f"{100 * (found.gap / found.value).max():.2g}%"
        row(f"`{name}`", f"{len(found):,}", f"{found.value.mean():.2f}", gap, *shares)
