"""Decide in float64 whether minimum rates can be met, with a checked witness either way.

In scaled units, the targets ask for ``p >= B p + v``; see `jaxwsr.models._network.feasibility`.
"""

from operator import itemgetter

import jax
import numpy as np

from jaxwsr._search.protocol import Floats, Mask
from jaxwsr.models._network import feasibility
from jaxwsr.models._network.repair import EPS
from jaxwsr.models._network.scaled import Receivers, Scaled

# The safe powers exceed the targets by at least the first of these shares that is possible.
_SURPLUSES = (1e-3, 1e-5, 1e-7, 1e-9, 1e-11, 1e-13)


@np.errstate(all="ignore")
def safest_power(data: Scaled) -> tuple[Floats, Mask]:
    """Return powers that meet the targets if any do, and mark where provably none do.

    They are the least powers, scaled up as far as the limits allow. That gains little for a link
    that hears far more interference than noise, so there they are the least for raised targets.
    """
    alone = np.where(data.target > 0, data.target / data.direct, 0)
    hopeless: Mask = np.max(alone, axis=1) > 2
    alone[hopeless] = 0
    coupling, floor = _system(data, alone)
    for ease in (1e-12, 1e-9, 1e-6):
        witness = _least_power(coupling * (1 - ease), floor * (1 - ease))
        hopeless |= _refutes(data, coupling, floor, witness)
    least = np.nan_to_num(np.maximum(_least_power(coupling, floor), 0), posinf=0)
    noise_share = np.where(least > 0, floor / least, 1).min(1)
    gained = (1 - _load(data, least)) * noise_share
    for surplus in _SURPLUSES:
        rows = np.flatnonzero(~hopeless & (gained < surplus))
        part = jax.tree.map(itemgetter(rows), data)
        raised = _least_power(*_system(part, alone[rows] * (1 + surplus)))
        fits = (raised >= 0).all(1) & (_load(part, raised) <= 1)
        least[rows[fits]], gained[rows[fits]] = raised[fits], surplus
    safe = np.nan_to_num(least / _load(data, least)[:, None], posinf=0)
    return np.minimum(safe, 1), hopeless


def _system(data: Scaled, alone: Floats) -> tuple[Floats, Floats]:
    """Return B and v, given the powers that the links would need without interference."""
    if data.receivers is None:
        return alone[..., None] * data.cross, alone
    return _neediest(alone, data.receivers)


def _neediest(alone: Floats, receivers: Receivers) -> tuple[Floats, Floats]:
    """Return B and v for the receiver of each multicast link that needs the most power.

    Solve for one choice of receivers, switch to those that the solution fails, and repeat. The
    powers only rise, so no choice comes twice. Every choice is a relaxation, so a proof of
    infeasibility for it holds for all receivers.
    """
    couplings, floors = alone[:, None, :, None] * receivers.cross, alone[:, None] * receivers.noise
    count, members, links = floors.shape
    chosen = receivers.noise.argmax(1)
    for _ in range(feasibility.most_switches(members, links)):
        at = np.arange(count)[:, None], chosen, np.arange(links)
        power = _least_power(couplings[at], floors[at])
        needed = floors + np.einsum("nmij,nj->nmi", couplings, power)
        switch = (needed.max(1) > needed[at] * (1 + links * EPS)) & (power.min(1)[:, None] >= 0)
        if not switch.any():
            break
        chosen = np.where(switch, needed.argmax(1), chosen)
    return couplings[at], floors[at]


def _refutes(data: Scaled, coupling: Floats, alone: Floats, witness: Floats) -> Mask:
    """Check a solution for slightly eased targets as a proof of infeasibility.

    Every feasible power lies above a ``z >= 0`` with ``B z + v >= z``, so none exists if such a z
    breaks a limit. Nor does one if a nonzero ``z >= 0`` has ``B z >= z``, since the spectral
    radius is then at least 1. The witness's positive and negative parts are tried as z.
    """
    rounding = 1 + (alone.shape[1] + 16) * EPS * (1 + np.log1p(data.target))
    below, ray = np.maximum(witness, 0), np.maximum(-witness, 0)
    needed = np.einsum("nij,nj->ni", coupling, below) + alone
    too_much = (needed >= rounding * below).all(1) & (_load(data, below) > rounding.max(1))
    grows = (np.einsum("nij,nj->ni", coupling, ray) >= rounding * ray).all(1) & ray.any(1)
    refuted: Mask = np.isfinite(witness).all(1) & (too_much | grows)
    return refuted


def _load(data: Scaled, power: Floats) -> Floats:
    """Return the largest share that these powers use of any limit or budget."""
    load: Floats = power.max(1)
    if data.budget is not None:
        load = np.maximum(load, np.einsum("nrk,nk->nr", data.budget, power).max(1))
    return load


def _least_power(coupling: Floats, alone: Floats) -> Floats:
    system = feasibility.augmented(coupling, alone)
    for link in range(alone.shape[1]):
        system, _ = feasibility.eliminate(system, link)
    power: Floats = system[..., -1]
    return power
