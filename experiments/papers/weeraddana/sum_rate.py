"""Fig. 9: the mean sum rate of a bipartite network, with single- and multi-packet nodes."""

import numpy as np

import jaxwsr
from experiments import figures, tables
from experiments.papers.weeraddana._setting import (
    by_the_papers_algorithm,
    cgp,
    noise_at,
    path_gains,
)

POSITIONS = [1j, -1j, -1, 0, 1]
LINKS = [(0, 2), (0, 3), (0, 4), (1, 2), (1, 4)]
SNR_DB = [-10, -5, 0, 5, 10, 15, 20, 25, 30]


def main(argv=None):
    options = figures.options(__doc__, argv)
    count, links = (10, LINKS[:3]) if options.quick else (2000, LINKS)
    gains = path_gains(POSITIONS) * jaxwsr.channels.rayleigh(count, len(POSITIONS))
    means, boxes, at_10_db = {}, {}, {}
    for name, multi in ("multi-packet", True), ("single-packet", False):
        able = {"multi_send": multi, "multi_receive": multi}
        network = jaxwsr.Network.from_nodes(gains, links, noise_at(SNR_DB, 2), 1, **able)
        few = gains[: 4 if options.quick else 100]
        at_10_db[name] = [jaxwsr.Network.from_nodes(few, links, 0.1, 1, **able)]
        solution = jaxwsr.solve(network)
        power = cgp(network, 1.0, [sender for sender, _ in links])
        means[f"optimum, {name}"] = solution.value.mean(1)
        means[f"CGP, {name}"] = jaxwsr.rates(network, power).sum(-1).mean(1)
        boxes[name] = solution.boxes[SNR_DB.index(10)]

    tables.header("SNR (dB)", *SNR_DB)
    with figures.panels(options.out, "weeraddana-9", 2) as (left, right):
        for (name, mean), style in zip(means.items(), ["o-", "s--", "x-", "v:"], strict=True):
            tables.row(name, *(f"{x:.3f}" for x in mean))
            left.plot(SNR_DB, mean, style, label=name, markersize=4)
        left.set(xlabel="SNR (dB)", ylabel="Mean sum rate (bit)")
        for name, each in boxes.items():
            print(f"{name} at 10 dB: median {np.median(each):g} boxes, most {each.max()}")
        for name, each in by_the_papers_algorithm(at_10_db, 1e-3 / np.log(2)).items():
            right.ecdf(each, label=name)
        right.set(xlabel="Iterations of Algorithm 1 at 10 dB", ylabel="Share of channels")
        right.set_xscale("symlog")


if __name__ == "__main__":
    main()
