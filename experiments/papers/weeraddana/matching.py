"""Fig. 10: max-weight link scheduling where each node serves one link at a time."""

import itertools

import numpy as np

import jaxwsr
from experiments import figures, tables
from experiments.papers.weeraddana._setting import by_the_papers_algorithm, noise_at, path_gains

POSITIONS = [x + 1j * y for y in (1, 0) for x in range(4)]
LINKS = [(n, n + 1) for n in (0, 1, 2, 4, 5, 6)] + [(n, n + 4) for n in range(4)] + [(0, 5), (2, 7)]
SNR_DB = [-10, 0, 10, 20]


def blind_matching(network, weights, links):
    """Return full power on the best matching for rates that ignore interference."""
    on = np.array(list(itertools.product([0, 1], repeat=len(links))))
    touches = np.array([np.isin(range(len(POSITIONS)), link) for link in links])
    matchings = on[(on @ touches <= 1).all(1)]
    alone = np.log1p(np.diagonal(network.gains, axis1=-2, axis2=-1) / network.noise)
    return matchings[((weights * alone) @ matchings.T).argmax(-1)]


def main(argv=None):
    options = figures.options(__doc__, argv)
    count, links = (10, LINKS[:3]) if options.quick else (1000, LINKS)
    weights = np.arange(1, len(links) + 1) / len(links)
    gains = path_gains(POSITIONS) * jaxwsr.channels.rayleigh(count, len(POSITIONS))
    single = {"multi_send": False, "multi_receive": False}
    network = jaxwsr.Network.from_nodes(gains, links, noise_at(SNR_DB, 2), 1, **single)
    solution = jaxwsr.solve(network, jaxwsr.SumRate(weights))
    blind = jaxwsr.rates(network, blind_matching(network, weights, links)) @ weights

    tables.header("SNR (dB)", "optimum", "blind matching", "links on", "median boxes", "most boxes")
    with figures.panels(options.out, "weeraddana-10", 2) as (left, right):
        for n, snr in enumerate(SNR_DB):
            boxes, on = solution.boxes[n], (solution.rates[n] > 1e-6).sum(1)
            means = (f"{x.mean():.3f}" for x in (solution.value[n], blind[n], on))
            tables.row(snr, *means, f"{np.median(boxes):g}", boxes.max())
            right.ecdf(boxes, label=f"{snr} dB")
        right.set(xlabel="Boxes", ylabel="Share of channels", xscale="symlog")
        for link, weight in zip(links, weights, strict=True):
            start, end = ((POSITIONS[node].real, POSITIONS[node].imag) for node in link)
            arrow = {"arrowstyle": "->", "shrinkA": 10, "shrinkB": 10, "linewidth": 3 * weight}
            left.annotate("", end, start, arrowprops=arrow)
        for node, place in enumerate(POSITIONS):
            left.text(place.real, place.imag, node, ha="center", va="center")
        left.set(xlim=(-0.3, 3.3), ylim=(-0.5, 1.5), title="Links, as thick as their weights")
        left.set_axis_off()

    few = jaxwsr.Network.from_nodes(gains[: 4 if options.quick else 100], links, 1, 1, **single)
    by_the_papers_algorithm({"matching, 0 dB": (few, jaxwsr.SumRate(weights))}, 0.1 / np.log(2))


if __name__ == "__main__":
    main()
