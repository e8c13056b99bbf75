"""Section 6 of Tan et al. (2011): two small networks, and networks of 100 users."""

import math

import numpy as np
from scipy.optimize import linprog

import jaxwsr
from experiments import figures
from experiments.tables import header, row
from jaxwsr import heuristics
from jaxwsr.methods import Spectral, perron_weights

NAT = math.log(2)
# The paper's least log SINR.
DEPTH = 100


def spectral_radii(network):
    """For each link's limit, return the spectral radius and the product of the Perron vectors."""
    direct = np.diag(network.gains)
    identity = np.eye(len(direct))
    radii, products = [], []
    for limit in identity / network.max_power:
        matrix = (
            network.gains * (1 - identity) + (network.noise * np.ones(len(direct)))[:, None] * limit
        )
        values, right = np.linalg.eig(matrix / direct[:, None])
        perron = values.real.argmax()
        radii.append(values[perron].real)
        products.append((right[:, perron] * np.linalg.inv(right)[perron]).real)
    return np.array(radii), np.array(products)


def fixed_tangents(network, weights):
    """Return the paper's first linear program (4.3), and a value that no branching can refute.

    The second is the sum rate at that program's solution, or with one link at its highest SINR and
    the others as high as the tangents then allow, whichever is larger.
    """
    radii, products = spectral_radii(network)
    highest = np.log(np.diag(network.gains) * network.max_power / network.noise)
    chord = weights * np.logaddexp(0, highest) / (highest + DEPTH)

    def best(gain):
        return linprog(-gain, products, -np.log(radii), bounds=[(-DEPTH, x) for x in highest]).x

    points = [best(gain) for gain in (chord, *(chord + 10 * np.eye(len(chord))))]
    return chord @ (points[0] + DEPTH), (np.logaddexp(0, points) @ weights).max()


def value(network, weights, power):
    return (jaxwsr.rates(network, power) * weights).sum() * NAT


def stepwise(network, weights, nat, panel):
    options = {"atol": nat / NAT, "max_boxes": 10**4, "history": "stepwise"}
    found = jaxwsr.solve(network, jaxwsr.SumRate(weights), method="spectral", **options)
    history = found.history
    panel.step(history.boxes[1:], history.bound[1:] * NAT, where="post", label="bound")
    panel.step(history.boxes[1:], history.value[1:] * NAT, where="post", label="value")
    panel.set(xlabel="linear programs", ylabel="weighted sum rate (nat)")
    panel.legend()
    return found


def experiment_1(panel):
    network, weights = jaxwsr.Network(np.ones((2, 2)), 1.0, 2.0), np.full(2, 0.5)
    found = stepwise(network, weights, 1.5e-3, panel)
    root, floor = fixed_tangents(network, weights)
    panel.axhline(floor, color="k", linestyle=":", label="floor of fixed tangents")
    panel.set(title="Experiment 1")
    panel.legend()
    print("Experiment 1, in nat.\n")
    header("quantity", "result")
    row("value, bound", f"{found.value * NAT:.4f}, {found.bound * NAT:.4f}")
    row("linear programs", found.boxes)
    row("first program with fixed tangents", f"{root:.4f}")
    row("least bound that fixed tangents can give", f"{floor:.4f}")
    start = jaxwsr.min_power(network, np.exp([-0.172, -1.061])).power
    for relaxation in "diagonal", "total", "link":
        method = Spectral(relaxation=relaxation)
        bound = jaxwsr.solve(network, jaxwsr.SumRate(weights), method=method).bound * NAT
        power = heuristics.reweighted_relaxation(network, start=start, relaxation=relaxation)
        row(f"{relaxation}: bound", f"{bound:.4f}")
        row(
            f"{relaxation}: Algorithm 1",
            f"{value(network, weights, power):.4f} at {power.round(3)}",
        )


def experiment_2(panel, reweighting):
    network = jaxwsr.Network([[0.73, 0.04], [0.03, 0.89]], 0.1, np.array([1.8, 20.5]))
    weights, _, radius = perron_weights(network)
    found = stepwise(network, weights, 1e-3, panel)
    panel.set(title="Experiment 2")
    print("\nExperiment 2, in nat.\n")
    header("quantity", "result")
    row("weights", weights.round(4))
    row("reciprocal of the larger spectral radius", f"{1 / radius:.4f}")
    row("SINRs found", found.sinr.round(4))
    row("value, bound", f"{found.value * NAT:.4f}, {found.bound * NAT:.4f}")
    row("linear programs", found.boxes)
    for start in [1.8, 20.5], [1.8, 0.2]:
        power, values = start, [value(network, weights, start)]
        for _ in range(8):
            power = heuristics.reweighted(network, weights, start=power, iterations=1)
            values.append(value(network, weights, power))
        close = np.flatnonzero(np.array(values) >= found.value * NAT - 1e-3)
        row(f"Algorithm 2 from {start}: iterations to 0.001", close[0] if len(close) else "more")
        reweighting.plot(values, "o-", label=f"from {start}")
    reweighting.set(xlabel="iteration", title="Experiment 2, Algorithm 2")
    reweighting.legend()


def large_networks(users, levels):
    """The paper gives no setting. ``levels`` are mean interference over noise, at full power."""
    rng = np.random.default_rng(0)
    cross = 0.1 * levels[:, None, None] * rng.uniform(0, 2, (users, users)) / (users - 1)
    return jaxwsr.Network(np.where(np.eye(users), rng.uniform(0.5, 1, users), cross), 0.1, 1.0)


def experiment_3(users, programs, out):
    levels = np.array([0.003, 0.01, 0.03, 1.0])
    print("Experiment 3, to 0.001 nat.\n")
    header("users", "interference / noise", "status", "programs", "value", "bound")
    figure, (panel,) = figures.new(1)
    found = jaxwsr.solve(
        large_networks(users, levels),
        jaxwsr.SumRate(1 / users),
        method="spectral",
        atol=1e-3 / NAT,
        max_boxes=programs,
        history=True,
    )
    _, boxes, values, bounds = found.history
    for n, level in enumerate(levels):
        ends = (f"{x[n] * NAT:.4f}" for x in (found.value, found.bound))
        row(users, f"{level:g}", found.status[n], found.boxes[n], *ends)
        begun = boxes[n] > 0
        panel.loglog(boxes[n, begun], (bounds - values)[n, begun] * NAT, ".-", label=f"{level:g}")
    panel.set(xlabel="linear programs", ylabel="gap (nat)", title=f"{users} users")
    panel.legend(title="interference / noise", fontsize="small")
    figures.save(figure, out, "tan_large")


def main(argv=None):
    options = figures.options(__doc__, argv)
    figure, axes = figures.new(3)
    experiment_1(axes[0])
    experiment_2(*axes[1:])
    figures.save(figure, options.out, "tan_small")
    experiment_3(*((3, 20) if options.quick else (100, 500)), options.out)


if __name__ == "__main__":
    main()
