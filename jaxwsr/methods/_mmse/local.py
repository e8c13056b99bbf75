"""Good points for an uplink with MMSE receivers. The host confirms them."""

import dataclasses

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxwsr._core.arithmetic import (
    at_least,
    at_most,
    between,
    largest,
    log1p,
    relative_error,
    stored,
    times,
    tiny,
    total,
)
from jaxwsr._core.arrays import MARGIN, Floats
from jaxwsr._objectives import Objective
from jaxwsr._search.protocol import Candidate
from jaxwsr.methods._mmse.bound import HarmedRates
from jaxwsr.methods._mmse.data import UplinkData, fullest_budget
from jaxwsr.methods._mmse.tangent import tangent
from jaxwsr.models._antennas.whitening import sinr_at, whitened
from jaxwsr.models._network.interference import within_budgets

# A climb takes this many steps, or more where targets must settle. Each goes this share of the way.
_STEPS, _STEPS_WITH_TARGETS, _DAMPING = 8, 32, 0.7
# It aims above its targets, by a margin that begins at this share and falls by this factor.
_FIRST_MARGIN, _MARGIN_DECAY = 0.1, 0.7
_FILLINGS, _MENDINGS = 2, 6
# A shake switches up to about this many links.
_MOST_FLIPS = 4


@dataclasses.dataclass(frozen=True)
class UplinkSearch:
    """For an objective of the class ``kind``. See `HarmedRates.is_spent`."""

    kind: type[Objective]
    is_spent: bool

    def __call__(self, data: UplinkData, start: Array) -> Candidate:
        """Water-fill again and again, against what each link's power costs the others."""

        def step(turn: Array, state: tuple[Array, Array, Array, Candidate]) -> tuple[object, ...]:
            power, binding, margin, best = state
            power = self._fitted(data, power)
            heard = whitened(data.uplink, power)
            gain = stored(data.uplink.direct * heard.gain + tiny(power))
            sinr = gain * power
            found = self._worth(data, power, sinr * heard.kept)
            weight, cost = tangent(self.kind, data.terms, log1p(sinr), found.value)[:2]
            slope = at_least(weight * sinr / (1 + sinr), binding)
            charge = times(heard.leak * data.uplink.snr, slope / heard.gain) + tiny(power)
            charge += 0 if cost is None else cost
            targets = 0 * power if data.target is None else _safe_targets(data, heard.kept)
            least = targets * (1 + margin) / gain
            if (budget := fullest_budget(data, power)) is not None:
                # At a stationary point, this price balances what scaling all powers up would gain.
                price = at_least(total(slope - charge * power), 1e-6 * total(slope))
                for _ in range(_FILLINGS):
                    price = _newton_step(price, budget, weight, charge, gain, least, data.top)
                charge += price * budget
            wanted = between(weight / charge - 1 / gain, least, data.top)
            if data.target is not None:
                binding, found = charge * at_most(least, 1), found.unless(largest(sinr < targets))
            power += _DAMPING * (wanted - power)
            return power, binding, _MARGIN_DECAY * margin, best.or_better(found)

        zero = jnp.zeros_like(start[0])
        first = start * data.top, 0 * start, zero + _FIRST_MARGIN, Candidate(start, zero - jnp.inf)
        steps = _STEPS if data.target is None else _STEPS_WITH_TARGETS
        best: Candidate = lax.fori_loop(0, steps, step, first)[-1]
        return best

    def candidate(
        self, data: UplinkData, relaxed: HarmedRates, power: Array, kept: Array
    ) -> Candidate:
        """Bring a box's point within the constraints, and evaluate it. See `Whitened.kept`."""
        if data.target is not None:
            power = _mended(data, _safe_targets(data, kept * kept), relaxed, power)
        power = self._fitted(data, power)
        sinr = sinr_at(data.uplink, power)
        found = self._worth(data, power, sinr)
        if data.target is None:
            return found
        return found.unless(largest(sinr < _safe_targets(data, 1 - (1 - kept) / 4)))

    def _fitted(self, data: UplinkData, power: Array) -> Array:
        if self.is_spent:
            return stored(power / (total(power) + tiny(power)))
        return stored(within_budgets(data.budget, power))

    def _worth(self, data: UplinkData, power: Array, sinr: Array) -> Candidate:
        return Candidate(power, self.kind._formula(data.terms, log1p(sinr), power)[0])


def shaken(power: Floats, rng: np.random.Generator) -> Floats:
    """Switch a few links of each point off, or on at the others' mean power."""
    links, mean = power.shape[-1], power.mean(-1, keepdims=True)
    flipped = rng.random(power.shape) < rng.uniform(1, _MOST_FLIPS, mean.shape) / links
    return np.where(flipped, np.where(power > mean / 10, 0, mean), power)


def _newton_step(
    price: Array, budget: Array, weight: Array, charge: Array, gain: Array, low: Array, high: Array
) -> Array:
    """Move a budget's price towards the one at which water-filling just spends it."""
    per_cost = 1 / (price * budget + charge)
    power = stored(between(weight * per_cost - 1 / gain, low, high))
    give = total(jnp.where(power > low, weight * (budget * per_cost) ** 2, 0)) + tiny(price)
    return stored(between(price + (total(budget * power) - 1) / give, price / 4, price * 4))


def _safe_targets(data: UplinkData, kept: Array) -> Array:
    """A point keeps clear of its targets by their rounding, so that the host will accept it."""
    safe: Array = data.target * (1 + 2 * MARGIN + relative_error(kept)) / at_least(kept, 0.5)
    return safe


def _mended(data: UplinkData, target: Array, relaxed: HarmedRates, power: Array) -> Array:
    """Raise the links that miss their targets under the corner's filters, at the others' expense.

    Those filters are never better than the best, and in a small box they are nearly as good.
    """

    def need_at(power: Array) -> Array:
        heard = 1 + total(relaxed.harm.slope * (power - relaxed.corner)[:, None])
        return stored(target * heard / relaxed.gain)

    missed = largest(at_least(need_at(power) / (power + tiny(power)) - 1, 0))
    aim = 1 + at_most(missed, 1) / 8 + relative_error(power, 16 * len(power))

    def step(_: Array, power: Array) -> Array:
        need = at_most(aim * need_at(power), data.top)
        return within_budgets(data.budget, power, need)

    mended: Array = lax.fori_loop(0, _MENDINGS, step, power)
    return mended
