"""Fig. 14: the average rate region of two multicast streams that share a receiver."""

import numpy as np

import jaxwsr
from experiments import figures, tables
from experiments.papers.weeraddana._setting import by_the_papers_algorithm, noise_at, path_gains

POSITIONS = [0, 1 + 2**0.5, 1, -1, 2 + 2**0.5]
LINKS = [(0, [2, 3]), (1, [2, 4])]
SNR_DB = [0, 10, 20, 30]


def main(argv=None):
    options = figures.options(__doc__, argv)
    count, points = (10, 9) if options.quick else (2000, 33)
    gains = path_gains(POSITIONS) * jaxwsr.channels.rayleigh(count, len(POSITIONS))
    network = jaxwsr.Network.from_nodes(gains, LINKS, noise_at(SNR_DB, 2), 1)
    region = jaxwsr.regions.average(network, points=points)

    tables.header("SNR (dB)", "first stream", "second stream")
    for snr, rates in zip(SNR_DB, region.solution.rates[points // 2].mean(1), strict=True):
        tables.row(snr, *(f"{x:.2f}" for x in rates))
    with figures.panels(options.out, "weeraddana-14", 1) as (ax,):
        region.plot(ax, label=[f"{snr} dB" for snr in SNR_DB])

    few = jaxwsr.Network.from_nodes(gains[: 4 if options.quick else 100], LINKS, 0.01, 1)
    by_the_papers_algorithm({"multicast, 20 dB": [few]}, 1e-3 / np.log(2))


if __name__ == "__main__":
    main()
