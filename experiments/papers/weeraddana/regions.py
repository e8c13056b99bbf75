"""Fig. 13: the rate regions of two links at 15 dB, for one fading state and on average."""

import numpy as np

import jaxwsr
from experiments import figures, tables
from experiments.papers.weeraddana._setting import cgp

# The paper's fading state, turned to [rx, tx].
FADING = np.array([[0.4185, 1.299], [0.3421, 0.37]])
COUPLINGS = [0.01, 0.1, 0.2, 1.0]
NOISE = 10**-1.5


def main(argv=None):
    options = figures.options(__doc__, argv)
    count, points = (10, 9) if options.quick else (2000, 33)
    coupling = np.reshape(COUPLINGS, (-1, 1, 1)) ** (1 - np.eye(2))
    fixed = jaxwsr.Network(coupling * FADING, NOISE, 1)
    fading = jaxwsr.Network(coupling[:, None] * jaxwsr.channels.rayleigh(count, 2), NOISE, 1)
    direct, shared = jaxwsr.regions.direct(fixed), jaxwsr.regions.instantaneous(fixed)
    average = jaxwsr.regions.average(fading, points=points)
    angle = np.linspace(0, np.pi / 2, points).reshape(-1, 1, 1, 1)
    weights = np.abs(np.concatenate([np.sin(angle), np.cos(angle)], axis=-1))
    local = jaxwsr.rates(fading, cgp(fading, weights, [0, 1])).mean(2)

    # The region is the triangle of time division just when this is 1.
    beyond = (shared.inner / shared.inner.max(1, keepdims=True)).sum(-1).max(1)
    tables.header("coupling", "reach over time division", "mean sum rate", "with CGP")
    sums = average.inner.sum(-1).max(1), local[points // 2].sum(-1)
    for name, *cells in zip(COUPLINGS, beyond, *sums, strict=True):
        tables.row(name, *(f"{x:.3f}" for x in cells))

    labels = [f"coupling {x:g}" for x in COUPLINGS]
    with figures.panels(options.out, "weeraddana-13", 2) as (left, right):
        shared.plot(left, label=labels)
        left.set_prop_cycle(None)
        direct.plot(left, linewidth=0.7).set_title("Time sharing (thick) and direct (thin)")
        average.plot(right, label=labels).set_title("Average, and CGP (dotted)")
        right.set_prop_cycle(None)
        right.plot(local[..., 0], local[..., 1], ":")


if __name__ == "__main__":
    main()
