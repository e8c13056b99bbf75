"""Figs. 6 and 7 of Weeraddana et al. (2011): what each pair of bounds does for convergence."""

import itertools
import math
import time

import numpy as np

import jaxwsr
from experiments import figures
from experiments.tables import header, row
from jaxwsr.methods import Sinr

NAT = math.log(2)
OBJECTIVE = jaxwsr.SumRate(0.25)
STYLES = {"basic": ":", "improved": "--", "cgp": "-"}
COLOURS = {"basic": "C0", "improved": "C1"}
PAIRS = list(itertools.product(COLOURS, STYLES))


def network(gains):
    return jaxwsr.Network(gains, noise=10**-1.5, max_power=1.0)


def solve(gains, pair, nat, iterations, **options):
    method = Sinr(bound=pair[0], incumbent=pair[1], branching="longest")
    options |= {"atol": nat / NAT, "max_boxes": 2 * iterations - 1, "progress": False}
    return jaxwsr.solve(network(gains), OBJECTIVE, method=method, **options)


def iteration(boxes):
    """The first iteration bounds one box, and each later one two."""
    return (boxes + 1) // 2


def figure_6(pairs, links, iterations, out):
    gains = jaxwsr.channels.coupled(1, links, fading=False)[0]
    optimum = jaxwsr.solve(network(gains), OBJECTIVE).value * NAT
    print(f"Fig. 6, without fading. The optimum is {optimum:.4f} nat.\n")
    header("bound", "incumbent", "iterations to 0.1 nat", "iterations", "value", "bound")
    figure, axes = figures.new(2)
    for bound, incumbent in pairs:
        history = solve(gains, (bound, incumbent), 0.01, iterations, history="stepwise").history
        steps, values, bounds = iteration(history.boxes), history.value * NAT, history.bound * NAT
        close = steps[bounds - values <= 0.1]
        first = close[0] if len(close) else "more"
        row(bound, incumbent, first, steps[-1], f"{values[-1]:.4f}", f"{bounds[-1]:.4f}")
        panel = axes[list(COLOURS).index(bound)]
        panel.step(steps[1:], -values[1:], STYLES[incumbent], where="post", label=f"UB {incumbent}")
        if incumbent == pairs[-1][1]:
            panel.step(steps[1:], -bounds[1:], "k", where="post", label=f"LB {bound}")
            panel.set(xscale="log", xlabel="iteration", ylabel="negative weighted sum rate (nat)")
            panel.legend()
    figures.save(figure, out, "weeraddana_6")


def effort(gains, pair):
    """Return the iterations and the milliseconds that one channel takes alone."""
    started = time.perf_counter()
    solution = solve(gains, pair, 0.1, 10**6)
    elapsed = 1e3 * (time.perf_counter() - started)
    return (iteration(solution.boxes), elapsed) if solution.status == "optimal" else (np.inf,) * 2


def figure_7(pairs, links, channels, out):
    gains = jaxwsr.channels.coupled(channels, links)
    print(f"Fig. 7, {channels} fading channels to 0.1 nat.\n")
    header("bound", "incumbent", "median iterations", "90%", "median ms", "90%")
    figure, axes = figures.new(2)
    for pair in pairs:
        solve(gains[0], pair, 0.1, 2)  # Compiles.
        counts, times = np.transpose([effort(channel, pair) for channel in gains])
        quantiles = [np.quantile(x, [0.5, 0.9], method="higher") for x in (counts, times)]
        row(*pair, *(f"{x:,.0f}" for x in np.ravel(quantiles)))
        style = COLOURS[pair[0]] + STYLES[pair[1]]
        for panel, sample in zip(axes, (counts, times), strict=True):
            share = np.arange(1, channels + 1) / channels
            panel.step(
                np.sort(sample), share, style, where="post", label="LB {}, UB {}".format(*pair)
            )
    axes[0].set(xscale="log", xlabel="iterations", ylabel="share of channels")
    axes[1].set(xlim=(0, None), xlabel="time for one channel alone (ms)")
    axes[1].legend(fontsize="small", loc="lower right")
    figures.save(figure, out, "weeraddana_7")


def main(argv=None):
    options = figures.options(__doc__, argv)
    if options.quick:
        pairs, links, channels, iterations = [("basic", "cgp"), ("improved", "cgp")], 3, 4, 100
    else:
        pairs, links, channels, iterations = PAIRS, 4, 100, 5000
    figure_6(pairs, links, iterations, options.out)
    figure_7(pairs, links, channels, options.out)


if __name__ == "__main__":
    main()
