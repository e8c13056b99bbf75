"""Repeat the comparison of SPC, ADP and GP with the optimum in Qian et al. (2009), Section VI."""

import numpy as np

import jaxwsr
from experiments import figures
from experiments.tables import header, row
from jaxwsr import heuristics

# Powers are in mW.
NOISE = 1e-4
METHODS = {"SPC": heuristics.spc, "ADP": heuristics.pricing}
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
WITH_GP = METHODS | {"GP": heuristics.high_sinr}
# The text does not give the range of its Fig. 11.
MIN_RATES = 0, 0.5, 1, 2, 3, 4


def scored(network, runs):
    """Score each named heuristic and number of iterations, from half power."""
    solution = jaxwsr.solve(network, atol=0, rtol=CLOSE / 10)
    scores = {}
    for name, iterations in runs:
        power = WITH_GP[name](network, start=network.max_power / 2, iterations=iterations)
        label = name if iterations == ITERATIONS else f"{name}, {iterations} rounds"
        scores[label] = jaxwsr.score(network, power, solution, atol=0, rtol=CLOSE)
    return scores


def by_size(sizes, count, seed):
    runs = [*((name, ITERATIONS) for name in WITH_GP), ("ADP", CUT_SHORT)]
    return {
        links: scored(
            jaxwsr.Network(jaxwsr.channels.square(count, links, seed=seed), NOISE, 1), runs
        )
        for links in sizes
    }


def by_min_rate(count, seed):
    gains, runs = (
        jaxwsr.channels.square(count, 4, seed=seed),
        [("SPC", ITERATIONS), ("GP", ITERATIONS)],
    )
    return {
        least: scored(jaxwsr.Network(gains, NOISE, LIMITS, min_rate=least), runs)
        for least in MIN_RATES
    }


def table_one(scores):
    print("Table I, from half power. Ours, with the paper's in brackets.\n")
    header("links", "method", "optimal, %", "mean ratio, %", "coefficient of variation, %")
    for links in sorted(TABLE.keys() & scores.keys()):
        for label, score in scores[links].items():
            if published := TABLE[links].get(label[:3]):
                mean = score.mean_of_ratios
                pairs = zip(
                    (score.share_optimal, mean, score.ratio.std() / mean), published, strict=True
                )
                row(links, label, *(f"{100 * our:.1f} ({their})" for our, their in pairs))


def mean_sum_rates(title, axis, scores, ax):
    """Print and draw the means over the feasible topologies."""
    print(f"\n{title}: the mean optimum, and each method's share of it.\n")
    labels = [label for label in WITH_GP if label in next(iter(scores.values()))]
    header(axis, "feasible", "optimum, bit", *labels)
    curves = []
    for x, each in scores.items():
        optima = each["SPC"].optimum[np.isfinite(each["SPC"].optimum)]
        shares = [each[label].ratio_of_means for label in labels]
        row(x, len(optima), f"{optima.mean():.2f}", *(f"{share:.1%}" for share in shares))
        curves.append(optima.mean() * np.array([1, *shares]))
    ax.plot(list(scores), curves, marker=".", label=["optimum", *labels])
    ax.set(xlabel=axis, ylabel="mean sum rate, bit/s/Hz", title=title)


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


def main(argv=None):
    options = figures.options(__doc__, argv, seed=0)
    sizes, count = ([4], 64) if options.quick else (range(1, 11), 500)
    scores = by_size(sizes, count, options.seed)
    table_one(scores)
    with figures.panels(options.out, "mapel_10_11", 2) as (left, right):
        mean_sum_rates("Fig. 10", "links", scores, left)
        mean_sum_rates("Fig. 11", "minimum rate, bit", by_min_rate(count, options.seed), right)
    random_starts(count, options.seed)


if __name__ == "__main__":
    main()
