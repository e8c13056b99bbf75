"""Figs. 8.7 and 8.8 of Matthiesen's thesis: throughput and efficiency of the multi-way relay.

If JAXWSR_REFERENCE names a folder with relay.npz, its channels are used and its efficiencies are
shown. Otherwise channels are drawn from the same distribution.
"""

import os
import time
from pathlib import Path

import numpy as np

import jaxwsr
from experiments import figures, tables

EFFICIENCY = jaxwsr.GlobalEfficiency(4, 1)
NAMES = {"split": "rate splitting", "snd": "non-unique", "joint": "joint", "tin": "as noise"}
# The decoding, the objective, the tolerance and the SNR in dB of each timed problem.
TIMED = [
    *(("snd", jaxwsr.SumRate(), 0.01, level) for level in (0, 15, 30)),
    ("split", jaxwsr.SumRate(), 0.05, 10),
    *((decoding, EFFICIENCY, 1e-3, 10) for decoding in ("tin", "joint", "snd")),
]


def load(count):
    """Return reciprocal channels, and the published efficiencies if they are for these."""
    if folder := os.environ.get("JAXWSR_REFERENCE"):
        with np.load(Path(folder) / "relay.npz") as data:
            return data["uplink"][:count], dict(data) if count >= len(data["uplink"]) else None
    real, imaginary = np.random.default_rng(0).normal(size=(2, count, 3))
    return (real + 1j * imaginary) / np.sqrt(2), None


def solve(uplink, level, decoding, objective, atol):
    relay = jaxwsr.models.Relay(uplink, uplink.conj(), 10 ** (level / 10), decoding)
    solution = jaxwsr.solve(relay, objective, atol=atol)
    if (solution.status != "optimal").any():
        raise RuntimeError(f"not every channel was proven: {solution}")
    return solution


def curves(ax, uplink, levels, decodings, objective, atol):
    """Draw each decoding's mean optimum, and return the optima as ``[level, channel]``."""
    values = {}
    for decoding, style in zip(decodings, ("-", "--", "-.", ":"), strict=False):
        values[decoding] = solve(uplink, levels[:, None, None], decoding, objective, atol).value
        color = f"C{list(NAMES).index(decoding)}"
        ax.plot(levels, values[decoding].mean(1), style, color=color, label=NAMES[decoding])
    ax.set_xlabel("SNR (dB)")
    return values


def throughput(ax, uplink, levels):
    values = curves(ax, uplink, levels, NAMES, jaxwsr.SumRate(), 0.01)
    ax.set_ylabel("throughput (bit)")
    tables.header("dB", *NAMES.values(), "largest gain of splitting")
    for n, level in enumerate(levels):
        gain = (values["split"][n] - values["snd"][n]).max()
        tables.row(level, *(f"{x[n].mean():.3f}" for x in values.values()), f"{gain:.2f}")


def efficiency(ax, uplink, levels, published):
    values = curves(ax, uplink, levels, list(NAMES)[1:], EFFICIENCY, 1e-3)
    ax.set_ylabel("efficiency (bit per unit of energy)")
    columns = {NAMES[decoding]: x.mean(1) for decoding, x in values.items()}
    if published:
        theirs = np.array([published[f"efficiency_{decoding}"] for decoding in values])
        ax.plot(np.tile(levels, 3), theirs.ravel(), "k.", markersize=3, label="published")
        difference = np.abs(np.array(list(columns.values())) - theirs).max(0)
        columns |= {f"published {name}": x for name, x in zip(values, theirs, strict=True)}
        columns["largest difference"] = difference
    tables.header("dB", *columns)
    for level, *cells in zip(levels, *columns.values(), strict=True):
        tables.row(level, *(f"{x:.5f}" for x in cells))


def timing(uplink):
    """Time all channels as a batch, and the first 20 one at a time. Compilation is left out."""

    def timed(channels, decoding, objective, atol, level):
        started = time.perf_counter()
        boxes = solve(channels, level, decoding, objective, atol).boxes.mean()
        return 1e3 * (time.perf_counter() - started), boxes

    tables.header("decoding", "objective", "atol", "dB", "boxes", "ms in a batch", "ms alone")
    for problem in TIMED:
        timed(uplink[0], *problem)
        together, boxes = timed(uplink, *problem)
        alone = np.mean([timed(channel, *problem)[0] for channel in uplink[:20]])
        decoding, objective, *settings = problem
        cells = f"{boxes:.0f}", f"{together / len(uplink):.2f}", f"{alone:.0f}"
        tables.row(decoding, type(objective).__name__, *settings, *cells)


def main(argv=None):
    options = figures.options(__doc__, argv, channels=1000)
    uplink, published = load(2 if options.quick else options.channels)
    step = 20 if options.quick else 5
    with figures.panels(options.out, "relay", 2) as (left, right):
        throughput(left, uplink, np.arange(-10, 31, step))
        print()
        efficiency(right, uplink, np.arange(-20, 51, step), published)
    timing(uplink)


if __name__ == "__main__":
    main()
