"""Decide in float64 whether minimum rates can be met, with a checked witness, and meet them.

In scaled units, the targets ask for ``p >= B p + v``; see `jaxwsr.models._network.feasibility`.
"""

import numpy as np

from jaxwsr._core.arrays import EPS, Floats, Mask, select
from jaxwsr._core.coupled import solve_coupled
from jaxwsr.models._limits import load_of
from jaxwsr.models._network import signals
from jaxwsr.models._network.feasibility import most_switches
from jaxwsr.models._network.network import Network
from jaxwsr.models._network.scaled import Scaled
from jaxwsr.models._powered import sinr_targets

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
        witness = solve_coupled(coupling * (1 - ease), floor * (1 - ease))[0]
        hopeless |= _refutes(data, coupling, floor, witness)
    least = np.nan_to_num(np.maximum(solve_coupled(coupling, floor)[0], 0), posinf=0)
    noise_share = np.where(least > 0, floor / least, 1).min(1)
    gained = (1 - load_of(data.budget, least)) * noise_share
    for surplus in _SURPLUSES:
        rows = np.flatnonzero(~hopeless & (gained < surplus))
        part = select(data, rows)
        raised = solve_coupled(*_system(part, alone[rows] * (1 + surplus)))[0]
        fits = (raised >= 0).all(1) & (load_of(part.budget, raised) <= 1)
        least[rows[fits]], gained[rows[fits]] = raised[fits], surplus
    safe = np.nan_to_num(least / load_of(data.budget, least)[:, None], posinf=0)
    return np.minimum(safe, 1), hopeless


def _system(data: Scaled, alone: Floats) -> tuple[Floats, Floats]:
    """Return B and v, given the powers that the links would need without interference."""
    if data.receivers is None and data.floor is None:
        return alone[..., None] * data.cross, alone
    noise, cross = data.receivers or (1, data.cross[:, None])
    couplings, floors = alone[:, None, :, None] * cross, alone[:, None] * noise
    if data.floor is not None:  # It acts as one more receiver, which hears no interference.
        couplings = np.hstack([couplings, np.zeros_like(couplings[:, :1])])
        floors = np.hstack([floors, data.floor[:, None]])
    return _neediest(couplings, floors)


def _neediest(couplings: Floats, floors: Floats) -> tuple[Floats, Floats]:
    """Given B and v for each of a link's receivers, return those that need the most power.

    Solve for one choice of receivers, switch to those that the solution fails, and repeat. The
    powers only rise, so no choice comes twice. Every choice is a relaxation, so a proof of
    infeasibility for it holds for all receivers.
    """
    count, members, links = floors.shape
    chosen = floors.argmax(1)
    for _ in range(most_switches(members, links)):
        at = np.arange(count)[:, None], chosen, np.arange(links)
        power = solve_coupled(couplings[at], floors[at])[0]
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
    too_much = (needed >= rounding * below).all(1) & (load_of(data.budget, below) > rounding.max(1))
    grows = (np.einsum("nij,nj->ni", coupling, ray) >= rounding * ray).all(1) & ray.any(1)
    refuted: Mask = np.isfinite(witness).all(1) & (too_much | grows)
    return refuted


def towards(network: Network, power: Floats, safe: Floats) -> Floats:
    """Move in a line towards safe powers until the minimum rates hold with a little to spare.

    Each minimum rate is a linear constraint for each receiver, so the step has a closed form.
    """
    direct, cross = signals.split_gains(network)
    target = signals.at_receivers(network, sinr_targets(network))
    gap = signals.at_receivers(network, network.sinr_gap)
    spare = 1 + 8 * (network.links + 16) * EPS * (1 + np.log1p(target))

    def surplus(p: Floats) -> Floats:
        interference = 1 + np.einsum("nij,nj->ni", cross, p)
        signal = direct * signals.at_receivers(network, p)
        result: Floats = signal / gap - target * spare * interference
        return result

    here, there = surplus(power), surplus(safe)
    # Where even the safe powers have nothing to spare, doing as well as they do is enough.
    short = here < np.minimum(there, 0)
    # Each share is found by itself: one less the other would lose a share that is tiny.
    there = np.maximum(there, 0)
    span = np.where(short, there - here, 1)
    kept = np.where(short, there / span, 1).min(1, keepdims=True)
    step = np.where(short, -here / span, 0).max(1, keepdims=True)
    mixed: Floats = kept * power + step * safe
    return np.minimum(mixed, network.max_power)
