"""The share of the optimum that the usual heuristics and our policy reach on each benchmark."""

import numpy as np

from experiments import figures
from experiments.benchmarks.train_policies import STEPS, trained
from experiments.tables import header, row
from jaxwsr import Network, benchmarks, heuristics
from jaxwsr.benchmarks._catalogue import SETTINGS

USUAL, POLICY = "WMMSE, FPLinQ", "our policy"
METHODS = {
    USUAL: heuristics.wmmse,
    "CGP": heuristics.condensation,
    "greedy": heuristics.greedy,
    "FlashLinQ": heuristics.flashlinq,
    "ITLinQ": heuristics.itlinq,
    "strongest half": heuristics.strongest_links,
    "full power": heuristics.full_power,
}


def shares(benchmark, steps):
    """Return each method's ratio of means, in percent."""
    methods = {POLICY: trained(benchmark, steps=steps), **METHODS}
    scores = {name: benchmark.score(method) for name, method in methods.items()}
    return {name: 100 * score.ratio_of_means for name, score in scores.items()}


def draw(table, folder):
    figure, (ax,) = figures.new(1)
    figure.set_size_inches(7, 1.2 + 0.24 * len(table))
    usual, policy = ([each[name] for each in table.values()] for name in (USUAL, POLICY))
    others = [max(each[name] for name in METHODS if name != USUAL) for each in table.values()]
    ax.plot(usual, np.arange(len(table)), "o", label=USUAL)
    ax.plot(others, np.arange(len(table)), "x", label="the best of the other heuristics")
    ax.plot(policy, np.arange(len(table)), "D", markerfacecolor="none", label=POLICY)
    ax.set(yticks=range(len(table)), yticklabels=table, ylim=(len(table), -1))
    ax.set(xlabel="% of the optimum (* some channels are not proven)", xlim=(None, 100.5))
    figure.legend(loc="outside upper center", ncols=3)
    figures.save(figure, folder, "baselines")


def main(argv=None):
    options, table = figures.options(__doc__, argv), {}
    header("benchmark", "channels", "optimum", POLICY, *METHODS)
    for name in (
        ["scheduling-4"] if options.quick else (n for n in SETTINGS if SETTINGS[n].model is Network)
    ):
        benchmark = benchmarks.load(name)
        solution = benchmark.solution
        mark = "" if (solution.status == "optimal").all() else "*"
        found = table[name + mark] = shares(benchmark, 200 if options.quick else STEPS)
        cells = (f"{share:.1f}" for share in found.values())
        row(f"`{name}`{mark}", f"{len(solution):,}", f"{solution.value.mean():.2f}", *cells)
    draw(table, options.out)


if __name__ == "__main__":
    main()
