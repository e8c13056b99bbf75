"""The share of the optimum that the usual heuristics reach on each of jaxwsr.benchmarks."""

import numpy as np

from experiments import figures
from experiments.tables import header, row
from jaxwsr import benchmarks, heuristics

USUAL = "WMMSE, FPLinQ"
METHODS = {
    USUAL: heuristics.wmmse,
    "CGP": heuristics.condensation,
    "greedy": heuristics.greedy,
    "FlashLinQ": heuristics.flashlinq,
    "ITLinQ": heuristics.itlinq,
    "strongest half": heuristics.strongest_links,
    "full power": heuristics.full_power,
}


def shares(benchmark):
    """Return each method's ratio of means, in percent."""
    network, weights = benchmark.network, benchmark.objective.weights
    scores = {name: benchmark.score(method(network, weights)) for name, method in METHODS.items()}
    return {name: 100 * score.ratio_of_means for name, score in scores.items()}


def draw(table, folder):
    figure, (ax,) = figures.new(1)
    figure.set_size_inches(7, 1.2 + 0.24 * len(table))
    usual = [each[USUAL] for each in table.values()]
    others = [max(each[name] for name in each if name != USUAL) for each in table.values()]
    ax.plot(usual, np.arange(len(table)), "o", label=USUAL)
    ax.plot(others, np.arange(len(table)), "x", label="the best of the other heuristics")
    ax.set(yticks=range(len(table)), yticklabels=table, ylim=(len(table), -1))
    ax.set(xlabel="% of the optimum (* some channels are not proven)", xlim=(None, 100.5))
    figure.legend(loc="outside upper center", ncols=2)
    figures.save(figure, folder, "baselines")


def main(argv=None):
    options, table = figures.options(__doc__, argv), {}
    header("benchmark", "channels", "optimum", *METHODS)
    for name in ["scheduling-4"] if options.quick else benchmarks.names():
        benchmark = benchmarks.load(name)
        solution, mark = (
            benchmark.solution,
            "*" * (benchmark.solution.status != "optimal").any().item(),
        )
        found = table[name + mark] = shares(benchmark)
        cells = (f"{share:.1f}" for share in found.values())
        row(f"`{name}`{mark}", f"{len(solution):,}", f"{solution.value.mean():.2f}", *cells)
    draw(table, options.out)


if __name__ == "__main__":
    main()
