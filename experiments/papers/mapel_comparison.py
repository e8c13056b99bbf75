"""Repeat the comparison of SPC and ADP with the optimum in Qian et al. (2009), Section VI."""

import argparse

import numpy as np

import jaxwsr
from experiments.tables import header, row
from jaxwsr import heuristics

# Powers are in mW.
NOISE = 1e-4
METHODS = {"SPC": heuristics.condensation, "ADP": heuristics.pricing}
# The paper says neither when its methods stop nor how close counts as optimal.
ITERATIONS, CLOSE = 1000, 1e-3
# Stopped after this many rounds, ADP comes much nearer to the paper's figures.
CUT_SHORT = 3

# Its Table I, in percent: the share that is optimal, and the ratio's mean and relative spread.
TABLE = {
    2: {"SPC": (69.8, 96.9, 7.22), "ADP": (50.6, 89.6, 17.8)},
    4: {"SPC": (80.4, 98.7, 3.91), "ADP": (25.0, 94.3, 8.79)},
    6: {"SPC": (77.2, 98.9, 3.13), "ADP": (6.0, 93.4, 7.89)},
    8: {"SPC": (69.4, 98.8, 2.58), "ADP": (1.4, 92.7, 7.42)},
    10: {"SPC": (65.6, 98.7, 2.81), "ADP": (0.6, 92.1, 8.18)},
}
# Its Example 3: the gains as [tx, rx], and the percentage of random starts that end optimal.
EXAMPLES = {
    "G1": (
        [
            [0.4310, 0.0002, 0.2605, 0.0039],
            [0.0002, 0.3018, 0.0008, 0.0054],
            [0.0129, 0.0005, 0.4266, 0.1007],
            [0.0011, 0.0031, 0.0099, 0.0634],
        ],
        {"SPC": 70.8, "ADP": 62.6},
    ),
    "G2": (
        [
            [0.1476, 0.0105, 0.0018, 0.0402],
            [0.0034, 0.1784, 0.0013, 0.2472],
            [0.0014, 0.0017, 0.3164, 0.0046],
            [0.0048, 0.4526, 0.0012, 0.6290],
        ],
        {"SPC": 96.0, "ADP": 93.6},
    ),
}
LIMITS, WEIGHTS = np.array([0.7, 0.8, 0.9, 1.0]), np.array([1, 1, 2, 2]) / 6


def random_topologies(sizes: list[int], count: int, seed: int) -> None:
    print(f"Table I: {count} topologies, from half power. Ours, with the paper's in brackets.\n")
    header("links", "method", "optimal, %", "mean ratio, %", "coefficient of variation, %")
    for links in sizes:
        network = jaxwsr.Network(jaxwsr.channels.square(count, links, seed=seed), NOISE, 1.0)
        solution = jaxwsr.solve(network, atol=0, rtol=CLOSE / 10)
        for name, iterations in ("SPC", ITERATIONS), ("ADP", ITERATIONS), ("ADP", CUT_SHORT):
            power = METHODS[name](network, start=0.5, iterations=iterations)
            score = jaxwsr.score(network, power, solution, atol=0, rtol=CLOSE)
            mean = score.mean_of_ratios
            ours = score.share_optimal, mean, score.ratio.std() / mean
            pairs = zip(ours, TABLE[links][name], strict=True)
            label = name if iterations == ITERATIONS else f"{name}, {iterations} rounds"
            row(links, label, *(f"{100 * our:.1f} ({their})" for our, their in pairs))


def random_starts(count: int, seed: int) -> None:
    print(f"\nExample 3: {count} uniformly random starts. Ours, with the paper's in brackets.\n")
    header("network", "optimum, bit", *(f"{name} optimal, %" for name in METHODS))
    objective = jaxwsr.SumRate(WEIGHTS)
    starts = LIMITS * np.random.default_rng(seed).random((count, len(LIMITS)))
    for label, (gains, published) in EXAMPLES.items():
        network = jaxwsr.Network(np.transpose(gains), NOISE, LIMITS)
        solution = jaxwsr.solve(network, objective, atol=0, rtol=CLOSE / 10)
        cells = []
        for name, method in METHODS.items():
            power = method(network, WEIGHTS, start=starts, iterations=ITERATIONS)
            score = jaxwsr.score(network, power, solution, objective, atol=0, rtol=CLOSE)
            cells.append(f"{100 * score.share_optimal:.1f} ({published[name]})")
        row(label, f"{solution.value:.3f}", *cells)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="64 cases, with four links only")
    parser.add_argument("--seed", type=int, default=0, help="default: %(default)s")
    arguments = parser.parse_args()
    sizes, count = ([4], 64) if arguments.quick else (list(TABLE), 500)
    random_topologies(sizes, count, arguments.seed)
    random_starts(count, arguments.seed)


if __name__ == "__main__":
    main()
