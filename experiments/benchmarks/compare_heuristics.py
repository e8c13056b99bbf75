"""Score and time every heuristic for powers on 10,000 ten-link Rayleigh channels."""

import argparse
from pathlib import Path

import jaxwsr
from experiments.benchmarks.workloads import microseconds
from experiments.tables import header, row
from jaxwsr import heuristics

_FOR_OTHER_MODELS = "water_filling", "maximum_ratio", "regularized_zero_forcing", "zero_forcing"
POWER_RULES = [name for name in heuristics.__all__ if name not in _FOR_OTHER_MODELS]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--quick", action="store_true", help="a few small channels, to check that it runs")
    add("--noise", type=float, nargs="+", default=(0.1, 0.01), help="default: %(default)s")
    add("--figure", type=Path, help="save the ratios' CDF at the last noise here")
    arguments = parser.parse_args()
    gains = jaxwsr.channels.rayleigh(*(64, 4) if arguments.quick else (10_000, 10), seed=1)
    for noise in arguments.noise:
        network = jaxwsr.Network(gains, noise, 1.0)
        solution = jaxwsr.solve(network)
        print(f"\nNoise {noise:g}: the mean optimum is {solution.value.mean():.3f} bit\n")
        header("heuristic", "ratio of means", "mean of ratios", "optimal", "µs a channel")
        scores = {}
        for name in POWER_RULES:
            method = getattr(heuristics, name)
            scores[name] = score = jaxwsr.score(network, method(network), solution)
            shares = score.ratio_of_means, score.mean_of_ratios, score.share_optimal
            time = microseconds(method, network)
            row(f"`{name}`", *(f"{share:.1%}" for share in shares), f"{time:.0f}")
    if arguments.figure:
        del scores["fplinq"]  # Its curve is that of WMMSE.
        jaxwsr.plot.ratio_cdf(scores).figure.savefig(arguments.figure, dpi=100)


if __name__ == "__main__":
    main()
