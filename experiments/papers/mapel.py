"""Section V of Qian et al. (2009): MAPEL's approximation factor, and optimal powers by distance."""

import math

import numpy as np

import jaxwsr
from experiments import figures
from experiments.tables import header, row

# The paper's Equation 14, which it prints as [tx, rx]. Powers are in mW.
G1 = np.array(
    [
        [0.4310, 0.0002, 0.2605, 0.0039],
        [0.0002, 0.3018, 0.0008, 0.0054],
        [0.0129, 0.0005, 0.4266, 0.1007],
        [0.0011, 0.0031, 0.0099, 0.0634],
    ]
).T
MAX_POWER, NOISE = np.array([0.7, 0.8, 0.9, 1.0]), 1e-4
WEIGHTS = np.array([1, 1, 2, 2]) / 6


def tolerance(delta):
    """With weights that sum to 1, a projection within the factor 1 - δ leaves this gap in bit."""
    return -math.log2(1 - delta)


def example_1(deltas, out):
    problem = jaxwsr.Network(G1, NOISE, MAX_POWER), jaxwsr.SumRate(WEIGHTS)
    print("Example 1: the network G1.\n")
    header("δ", "status", "value", "bound", "boxes")
    solutions = []
    for delta in deltas:
        found = jaxwsr.solve(*problem, method="polyblock", atol=tolerance(delta), max_boxes=10**7)
        row(delta, found.status, f"{found.value:.4f}", f"{found.bound:.4f}", f"{found.boxes:,}")
        solutions.append(found)
    figure, axes = figures.new(2)
    axes[0].plot(deltas, [found.value for found in solutions], "o-")
    axes[0].set(xscale="log", xlabel="δ", ylabel="weighted sum rate (bit)")
    axes[1].plot(deltas, [found.boxes for found in solutions], "o-")
    axes[1].set(xscale="log", yscale="log", xlabel="δ", ylabel="boxes")
    figures.save(figure, out, "mapel_3")


def spread_out(distances):
    """The paper's layout is only a picture. Here every interfering path has the length d."""
    cross = distances[:, None, None] ** -4.0
    gains = np.where(np.eye(4), np.diag([1, 0.75, 0.5, 0.25]), cross)
    return jaxwsr.Network(gains, NOISE, MAX_POWER)


def example_2(distances, delta, out):
    found = jaxwsr.solve(
        spread_out(distances),
        jaxwsr.SumRate(0.25),
        method="polyblock",
        atol=tolerance(delta),
        max_boxes=10**7,
    )
    proven = (found.status == "optimal").sum()
    print(f"Example 2: {proven} of {len(distances)} distances proven at δ = {delta}.\n")
    header("link", "first d with a rate above 0.1 bit")
    figure, (panel,) = figures.new(1)
    for link in range(4):
        on = distances[found.rates[:, link] > 0.1]
        row(link + 1, f"{on[0]:.2f}" if len(on) else "none")
        panel.plot(distances, found.power[:, link], ".-", label=f"link {link + 1}")
    panel.set(xscale="log", xlabel="d (m)", ylabel="power (mW)")
    panel.legend()
    figures.save(figure, out, "mapel_5")


def main(argv=None):
    options = figures.options(__doc__, argv)
    if options.quick:
        example_1([0.3, 0.1], options.out)
        example_2(np.geomspace(1, 20, 4), 0.3, options.out)
    else:
        example_1([0.5, 0.3, 0.2, 0.1, 0.05, 0.02, 0.01, 0.005], options.out)
        example_2(np.geomspace(1, 20, 33), 0.02, options.out)


if __name__ == "__main__":
    main()
