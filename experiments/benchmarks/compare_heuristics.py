"""Score and time every heuristic on 10,000 ten-link Rayleigh channels."""

from pathlib import Path

import jaxwsr
from experiments.benchmarks import rayleigh
from experiments.tables import header, row
from jaxwsr import heuristics


def main() -> None:
    parser = rayleigh.parser(__doc__)
    parser.add_argument("--figure", type=Path, help="save the ratios' CDF at the last noise here")
    arguments = parser.parse_args()
    for noise in arguments.noise:
        network, solution = rayleigh.solved("test", noise, arguments)
        print(f"\nNoise {noise:g}: the mean optimum is {solution.value.mean():.3f} bit\n")
        header("heuristic", "ratio of means", "mean of ratios", "optimal", "µs a channel")
        scores = {}
        for name in heuristics.__all__:
            method = getattr(heuristics, name)
            scores[name] = score = jaxwsr.score(network, method(network), solution)
            shares = score.ratio_of_means, score.mean_of_ratios, score.share_optimal
            time = rayleigh.microseconds(method, network)
            row(f"`{name}`", *(f"{share:.1%}" for share in shares), f"{time:.0f}")
    if arguments.figure:
        del scores["fplinq"]  # Its curve is that of WMMSE.
        jaxwsr.plot.ratio_cdf(scores).figure.savefig(arguments.figure, dpi=100)


if __name__ == "__main__":
    main()
