"""Figs. 11 and 12: utility maximisation by backpressure in two four-node networks."""

import itertools
import time
from functools import partial

import numpy as np

import jaxwsr
from experiments import figures, tables
from experiments.papers.weeraddana._setting import best_single_link, cgp, noise_at, path_gains

NETWORKS = {
    "square": ([1j, 1 + 1j, 0, 1], [(0, 3), (3, 0)]),
    "triangle": ([*np.exp(2j * np.pi * np.arange(3) / 3), 0], [(0, 1), (1, 2)]),
}
LINKS = list(itertools.permutations(range(4), 2))
SNR_DB = [0, 10, 20, 30]


def throughput(links, slots, seeds, heuristic):
    """Return the admitted sum rate over the last 30% of the slots, ``[SNR, seed, network]``."""
    positions, flows = zip(*NETWORKS.values(), strict=True)
    mean, noise, rng = path_gains(positions), noise_at(SNR_DB, 3), np.random.default_rng(0)

    def network(_):
        fading = rng.exponential(size=(seeds, *mean.shape))
        return jaxwsr.Network.from_nodes(mean * fading, links, noise, 1)

    traffic = jaxwsr.scheduling.backpressure(
        network, links, flows, slots=slots, heuristic=heuristic
    )
    return traffic.admitted[..., -(3 * slots // 10) :, :].sum(-1).mean(-1)


def main(argv=None):
    options = figures.options(__doc__, argv, slots=10_000, seeds=1)
    slots, links = (20, [(0, 1), (1, 2), (2, 3)]) if options.quick else (options.slots, LINKS)
    policies = {
        "optimum": None,
        "best single link": best_single_link,
        "CGP": partial(cgp, senders=[sender for sender, _ in links]),
    }
    tables.header("network", "power control", *(f"{snr} dB" for snr in SNR_DB), "seconds")
    with figures.panels(options.out, "weeraddana-12", 2) as axes:
        for (policy, heuristic), style in zip(policies.items(), ["o-", "s--", "v:"], strict=True):
            started = time.perf_counter()
            rates = throughput(links, slots, options.seeds, heuristic).mean(1).T
            seconds = f"{time.perf_counter() - started:.0f}"
            for ax, name, rate in zip(axes, NETWORKS, rates, strict=True):
                tables.row(name, policy, *(f"{x:.2f}" for x in rate), seconds)
                ax.plot(SNR_DB, rate, style, label=policy)
                ax.set(title=name, xlabel="SNR (dB)", ylabel="Admitted sum rate (bit)")


if __name__ == "__main__":
    main()
