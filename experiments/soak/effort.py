"""List the small networks that take far more boxes than others of their kind."""

import itertools

import numpy as np

import jaxwsr
from experiments import tables

COUNT, RTOL, MOST_BOXES, FACTOR = 200, 1e-4, 300_000, 1000
OBJECTIVES = {
    "sum rate": jaxwsr.SumRate(),
    "least rate": jaxwsr.MinRate(),
    "fairness": jaxwsr.ProportionalFair(),
    "global efficiency": jaxwsr.GlobalEfficiency(4, 1),
    "sum of efficiencies": jaxwsr.SumEfficiency(4, 1),
    "least efficiency": jaxwsr.MinEfficiency(4, 1),
}
MIXES = {
    "none": (),
    "budgets, minimum rates": ("budget", "min_rate"),
    "those, floors, caps": ("budget", "min_rate", "power_floor", "sinr_cap"),
}


def drawn(rng, links, mix):
    """Draw fading networks at -10 to 60 dB. Each has some of the mix, and a feasible point."""

    def decades(low, high, *shape):
        return 10 ** rng.uniform(low, high, (COUNT, *shape))

    def some(*shape):
        return (rng.random((COUNT, *shape)) < 0.7) & (rng.random((COUNT, 1)) < 0.6)

    coupling = np.where(np.eye(links), 1, decades(-2.5, 0, 1, 1))
    gains, noise = rng.exponential(size=coupling.shape) * coupling, decades(-6, 1, 1)
    power = decades(-1, 0, links)
    rates = jaxwsr.rates(jaxwsr.Network(gains, noise, 1), power)
    shares = 1.0 * (rng.random((COUNT, 2, links)) < 0.7)
    limits = np.einsum("nrk,nk->nr", shares, power) * decades(0, 0.3, 2)
    constraints = {
        "budget": (shares, np.where(some(2), limits, np.inf)),
        "min_rate": rates * rng.uniform(0.1, 0.95, rates.shape) * some(links),
        "power_floor": power * decades(-2, -0.1, links) * some(links),
        "sinr_cap": np.where(some(links), (2**rates - 1) * decades(0, 1, links), np.inf),
    }
    return jaxwsr.Network(gains, noise, 1, **{name: constraints[name] for name in mix})


def report(seed, quick=False):
    print(f"\nBoxes to a relative gap of {RTOL:g}, for {COUNT} networks of each kind.\n")
    tables.header("links", "constraints", "objective", "median", "most", f"over {FACTOR} medians")
    kinds = itertools.product((3, 6), MIXES, OBJECTIVES)
    for links, mix, name in itertools.islice(kinds, 1, 3) if quick else kinds:
        network = drawn(np.random.default_rng([seed, links]), links, MIXES[mix])
        found = jaxwsr.solve(network, OBJECTIVES[name], atol=0, rtol=RTOL, max_boxes=MOST_BOXES)
        median, is_open = max(np.median(found.boxes), 1), found.status != "optimal"
        slow = np.flatnonzero((found.boxes > FACTOR * median) | is_open)
        listed = ", ".join(f"{n}{'*' * int(is_open[n])}" for n in slow[:8])
        listed += f" and {len(slow) - 8} more" * (len(slow) > 8)
        tables.row(links, mix, name, f"{median:,.0f}", f"{found.boxes.max():,}", listed or "none")
    print("\n* is not proven.")
