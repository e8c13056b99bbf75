"""Train policies for some benchmarks, and score and time them beside the heuristics."""

import argparse
import time

import numpy as np

import jaxwsr
from experiments.benchmarks.workloads import microseconds
from experiments.tables import header, row
from jaxwsr import benchmarks, heuristics, learn

NAMES = "ad-hoc-20", "scheduling-50-dense"
# Training channels, and how many of them the solver labels, with a second for each.
CHANNELS, LABELLED, STEPS = 2000, 100, 1000


def trained(benchmark, policy=None, *, channels=CHANNELS, labels=None, steps=STEPS, seed=0):
    """Train on channels that are not the test set's, in batches of about the same cost."""
    network, objective = benchmark.draw(channels, seed=seed)
    batch_size = int(np.clip(12_800 // network.links**2, 8, 64))
    options = {"steps": steps, "batch_size": batch_size, "seed": seed}
    return learn.train(network, labels, objective, policy=policy, **options)


def restarted_wmmse(network, weights):
    """The rival that learns nothing: WMMSE from each of the eight starts of `UnfoldedWmmse`."""
    strongest = np.argsort(-np.diagonal(network.gains, axis1=1, axis2=2)).T[:8]
    starts = (0.1 + 0.9 * np.eye(network.links)[strongest]) * network.max_power
    powers = heuristics.wmmse(network, weights, start=starts)
    best = (weights * jaxwsr.rates(network, powers)).sum(-1).argmax(0)
    return powers[best, np.arange(len(best))]


def methods(benchmark, options):
    """Yield each method's name, and a function that trains it, if it needs that."""
    seed = options.seed
    common = {"steps": 200 if options.quick else STEPS, "seed": seed}
    few = common | {"channels": LABELLED}
    yield "WMMSE, FPLinQ", lambda: heuristics.wmmse
    yield "WMMSE from eight starts", lambda: restarted_wmmse
    yield "CGP", lambda: heuristics.condensation
    yield "graph network", lambda: trained(benchmark, **common)
    if not options.quick:
        single = learn.GraphNetwork(candidates=1, seed=seed)
        unfolded = learn.UnfoldedWmmse(seed=seed)
        yield "with one candidate", lambda: trained(benchmark, single, **common)
        yield "unfolded WMMSE", lambda: trained(benchmark, unfolded, **common)
        yield f"on {LABELLED} channels", lambda: trained(benchmark, **few)
    labels = jaxwsr.solve(*benchmark.draw(LABELLED, seed=seed), rtol=1e-3, time_limit=LABELLED)
    name = f"on {LABELLED} labelled channels, {(labels.status == 'optimal').sum()} proven"
    yield name, lambda: trained(benchmark, labels=labels, **few)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("names", nargs="*", default=NAMES, metavar="NAME", help=f"default: {' '.join(NAMES)}")
    add("--seed", type=int, default=0)
    add("--quick", action="store_true", help="fewer steps and methods, to check that it runs")
    options = parser.parse_args()
    header("benchmark", "method", "ratio of means", "µs a channel", "training, s")
    for benchmark in map(benchmarks.load, options.names):
        problem = benchmark.network, benchmark.objective.weights
        for name, make in methods(benchmark, options):
            started = time.perf_counter()
            method = make()
            seconds = time.perf_counter() - started
            share = benchmark.score(method).ratio_of_means
            cells = f"{share:.2%}", f"{microseconds(method, *problem):,.0f}", f"{seconds:.0f}"
            row(f"`{benchmark.name}`", name, *cells)


if __name__ == "__main__":
    main()
