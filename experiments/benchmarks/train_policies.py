"""Train policies on 10,000 ten-link Rayleigh channels, and score them on unseen ones."""

import time
from functools import partial

import numpy as np

import jaxwsr
from experiments.benchmarks import rayleigh
from experiments.tables import header, row
from jaxwsr import heuristics, learn

# The policy, and whether it is trained on optima, on the sum rate alone, or not at all.
RUNS = {
    "graph": (learn.GraphNetwork, "optima"),
    "graph-unlabelled": (learn.GraphNetwork, "sum rate"),
    "graph-untrained": (learn.GraphNetwork, None),
    "single": (partial(learn.GraphNetwork, candidates=1), "optima"),
    "single-unlabelled": (partial(learn.GraphNetwork, candidates=1), "sum rate"),
    "unfolded": (learn.UnfoldedWmmse, "optima"),
    "unfolded-untrained": (learn.UnfoldedWmmse, None),
    "restarted-wmmse": (lambda seed: restarted_wmmse, None),
}


def restarted_wmmse(network: jaxwsr.Network) -> np.ndarray:
    """The rival that learns nothing: 100 iterations from each of the unfolding's eight starts."""
    strongest = np.argsort(-np.diagonal(network.gains, axis1=1, axis2=2)).T[:8]
    powers = heuristics.wmmse(network, start=0.1 + 0.9 * np.eye(network.links)[strongest])
    best = jaxwsr.rates(network, powers).sum(-1).argmax(0)
    return powers[best, np.arange(len(best))]


def main() -> None:
    parser = rayleigh.parser(__doc__)
    parser.add_argument("--runs", nargs="+", choices=RUNS, default=list(RUNS), help="default: all")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0], help="default: %(default)s")
    arguments = parser.parse_args()
    header(
        *("noise", "run", "seed", "ratio of means", "mean of ratios", "optimal", "1st percentile"),
        *("ratio of means, more links", "training, s", "µs a channel", "µs, more links"),
    )
    for noise in arguments.noise:
        network, solution = rayleigh.solved("training", noise, arguments)
        tests = [rayleigh.solved(name, noise, arguments) for name in ("test", "larger")]
        for run in arguments.runs:
            make, teacher = RUNS[run]
            for seed in arguments.seeds:
                policy, started = make(seed=seed), time.perf_counter()
                if teacher:
                    labels = solution if teacher == "optima" else None
                    steps = 200 if arguments.quick else None
                    policy = learn.train(network, labels, policy=policy, steps=steps, seed=seed)
                seconds = time.perf_counter() - started
                same, larger = (jaxwsr.score(n, policy(n), optima) for n, optima in tests)
                row(
                    *(noise, run, seed, f"{same.ratio_of_means:.3%}", f"{same.mean_of_ratios:.3%}"),
                    *(f"{same.share_optimal:.1%}", f"{same.percentile(1):.1%}"),
                    *(f"{larger.ratio_of_means:.3%}", f"{seconds:.0f}"),
                    *(f"{rayleigh.microseconds(policy, n):.0f}" for n, _ in tests),
                )


if __name__ == "__main__":
    main()
