"""Draw the README's picture: how one proof closes, and the optimum beside heuristics."""

import numpy as np

import jaxwsr
from experiments import figures
from jaxwsr import heuristics


def proof(ax, links):
    network = jaxwsr.Network(jaxwsr.channels.square(1, links)[0], noise=1e-7, max_power=1e-3)
    history = jaxwsr.solve(network, history=True).history
    boxes = np.maximum(history.boxes, 1)
    ax.fill_between(boxes, history.value, history.bound, step="post", alpha=0.12)
    ax.step(boxes, history.bound, where="post", label="Proven bound")
    ax.step(boxes, history.value, where="post", color="black", label="Best powers found")
    ax.set(xscale="log", xlabel="Boxes searched", ylabel="Sum rate (bit)")
    ax.set_title(f"One layout of {links} links, proven to 0.001 bit", fontsize="medium")
    print(f"The optimum lies between {history.value[-1]:.4f} and {history.bound[-1]:.4f} bit.")


def comparison(ax, links, count):
    snr_db = np.arange(-10, 31, 5)
    noise = 10 ** (-snr_db[:, None, None] / 10)
    network = jaxwsr.Network(jaxwsr.channels.rayleigh(count, links), noise, max_power=1.0)
    solution = jaxwsr.solve(network)
    methods = {
        "WMMSE, 100 iterations": heuristics.wmmse,
        "Best single link": heuristics.best_link,
        "Full power": heuristics.full_power,
    }
    scores = {name: jaxwsr.score(network, f(network), solution) for name, f in methods.items()}
    jaxwsr.plot.rate_vs_snr(snr_db, scores, ax=ax)
    ax.set_title(f"{count} Rayleigh channels of {links} links", fontsize="medium")


def main(argv=None):
    options = figures.options(__doc__, argv)
    links, count = (4, 4) if options.quick else (10, 200)
    with figures.panels(options.out, "overview", 2) as (left, right):
        proof(left, links)
        comparison(right, links, count)


if __name__ == "__main__":
    main()
