"""Random instances with power levels, and all their points."""

import numpy as np

from tests import oracle

ON_OFF, FIVE, ALWAYS_ON = (0, 1), (0, 0.01, 0.1, 0.4, 1), (0.05, 0.3, 0.8)


def draw(rng, kind, links, levels, **options):
    """Draw an instance. Its budgets and minimum rates are made from one of its points.

    The kind "everything" has those, and infinite gains, floors, caps and a cost on power.
    """
    name = {"everything": "priced"}.get(kind, kind)
    instance = oracle.draw(rng, name, links=links, **options)
    instance.power_levels = levels
    if kind != "everything":
        return instance

    def some(share):
        """Mark no link in half the instances, so that each constraint is also met alone."""
        return (rng.random(links) < share) & (rng.random() < 0.5)

    blocked = np.outer(some(0.6), rng.random(links) < 0.4) & ~instance.wanted
    instance.gains[blocked], instance.cost = np.inf, instance.cost * some(0.8)
    power = rng.choice(levels, links) * instance.max_power
    instance.power_floor = power * rng.random(links) * some(0.3)
    alone = instance.worst(np.diag(instance.max_power)).diagonal()
    # Some caps lie just above an SINR that occurs, where a little relief reaches them.
    near = instance.worst(power) * (1 + rng.random(links) ** 2)
    cap = np.where(near * (rng.random() < 0.5) > 0, near, alone * 10 ** rng.uniform(-3, 0, links))
    instance.sinr_cap = np.where(some(0.7), cap, np.inf)
    instance.min_rate = instance.rates(power) * rng.uniform(0.1, 0.99, links) * some(0.4)
    instance.shares = rng.uniform(0.3, 1, (2, links)) * (rng.random((2, links)) < 0.7)
    instance.limits = (instance.shares @ power + 0.01) * rng.choice([1.001, 1.5, 100], 2)
    return instance


def numbers(instance):
    """Return every choice of the levels' numbers."""
    return np.indices([len(instance.power_levels)] * instance.links).reshape(instance.links, -1).T


def feasible_powers(instance):
    power = np.array(instance.power_levels)[numbers(instance)] * instance.max_power
    return power[instance.feasible(power)]
