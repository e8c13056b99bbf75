"""The paper's channel model, its algorithm, and the two heuristics that it compares with."""

import jax
import jax.numpy as jnp
import numpy as np

import jaxwsr
from experiments import tables

# CGP needs a number in place of an infinite gain: this many times the largest finite one.
_HUGE = 1e4
_MOST_BOXES = 100_000
_PROGRAMS, _STEPS, _NEWTON_STEPS = 20, 5, 6


def path_gains(positions):
    """Return ``distance ** -4`` between nodes in the complex plane, in units of D₀."""
    positions = np.asarray(positions)
    distance = np.abs(positions[..., None] - positions[..., None, :])
    return np.where(distance > 0, distance, np.inf) ** -4.0


def noise_at(snr_db, axes):
    """Return the noise for power 1, with the SNRs in front of this many further axes."""
    return 10 ** (-np.reshape(snr_db, (-1,) + (1,) * axes) / 10)


def by_the_papers_algorithm(problems, atol):
    """Solve named networks and objectives by Algorithm 1, and hold it against the default method.

    Returns each problem's iterations, of which one splits a box in two.
    """
    method, iterations = jaxwsr.methods.Sinr(branching="longest"), {}
    print(f"\nAlgorithm 1, to {atol:g} bit\n")
    tables.header("network", "proven", "agrees", "iterations: median", "90th percentile")
    for name, problem in problems.items():
        found = jaxwsr.solve(*problem, method=method, atol=atol, max_boxes=_MOST_BOXES)
        default, iterations[name] = jaxwsr.solve(*problem), found.boxes // 2
        agrees = ((found.bound >= default.value) & (found.value <= default.bound)).all()
        proven = f"{(found.status == 'optimal').sum()} of {found.status.size}"
        counts = (f"{x:,.0f}" for x in np.percentile(iterations[name], [50, 90]))
        tables.row(name, proven, "yes" if agrees else "no", *counts)
    return iterations


def best_single_link(network, weights):
    """The paper's BLSLA: full power for the link with the largest weighted rate."""
    snr = np.diagonal(network.gains, axis1=-2, axis2=-1) * network.max_power / network.noise
    best = (weights * np.log1p(snr)).argmax(-1)[..., None]
    return network.max_power * (np.arange(network.links) == best)


def cgp(network, weights, senders):
    """Complementary geometric programming from uniform powers, for nodes with the power limit 1."""
    gains = network.gains / (network.noise * np.ones(network.links))[..., None]
    largest = np.where(np.isinf(gains), 0, gains).max((-2, -1), keepdims=True)
    together = 1.0 * np.equal.outer(senders, senders)
    power = np.asarray(_cgp(np.minimum(gains, _HUGE * largest), weights, together), float)
    return power / np.maximum(power @ together, 1)


@jax.jit
def _cgp(gains, weights, together):
    direct, cross = jnp.diagonal(gains, axis1=-2, axis2=-1), gains * (1 - jnp.eye(len(together)))

    def interference(power):
        return 1 + (cross * power[..., None, :]).sum(-1)

    def program(_, power):
        """Replace each rate by its tangent in log SINR, and solve by fixed-point steps."""
        slope = weights * direct * power / (interference(power) + direct * power) + 1e-20

        def step(_, power):
            cost = (cross * (slope / interference(power))[..., None]).sum(-2)
            # Each node's price rises from a lower bound until its powers add up to 1.
            price = jnp.maximum((together * (slope - cost)[..., None, :]).max(-1), 0)
            for _ in range(_NEWTON_STEPS):
                power = slope / (cost + price)
                fall = (power**2 / slope) @ together
                price = jnp.maximum(price + (power @ together - 1) / (fall + 1e-30), price)
            return slope / (cost + price)

        return jax.lax.fori_loop(0, _STEPS, step, power)

    uniform = jnp.ones_like(weights * direct) / together.sum(0)
    return jax.lax.fori_loop(0, _PROGRAMS, program, uniform)
