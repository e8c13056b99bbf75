"""The limits on transmit powers, which every model with powers has."""

from collections.abc import Sequence
from typing import NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from jaxwsr._core import checks
from jaxwsr._core.arrays import EPS, Floats, array_module
from jaxwsr._core.checks import LINEAR, Numbers

# The limits ``A[..., row, link] @ p <= b[..., row]``.
Budget: TypeAlias = tuple[Numbers, Numbers]


class PowerLimits(NamedTuple):
    """Each link's own limit, one on their sum and further budgets. Batch axes broadcast."""

    links: int
    max_power: Numbers
    total_power: Numbers | None = None
    budget: Budget | None = None

    @classmethod
    def checked(
        cls, links: int, max_power: ArrayLike, total_power: ArrayLike | None, budget: object
    ) -> Self:
        """Check a user's arguments, which must leave no link unlimited."""
        own = checks.nonnegative("max_power", max_power, LINEAR, infinite=True)
        shapes = {"max_power": checks.per_link("max_power", own, links)}
        limits = cls(links, own)
        if total_power is not None:
            whole = checks.nonnegative("total_power", total_power, LINEAR, infinite=True)
            limits, shapes["total_power"] = limits._replace(total_power=whole), whole.shape
        if budget is not None:
            shares, caps = _checked_budget(budget, links)
            limits = limits._replace(budget=(shares, caps))
            shapes |= {"budget A": shares.shape[:-2], "budget b": caps.shape[:-1]}
        checks.common_batch(shapes)
        if not checks.is_traced(limits) and np.isinf(own).any():
            remedy = "nothing limits that link: make it finite, or give total_power or a budget"
            checks.refuse("max_power", own, np.isinf(limits.most()), remedy)
        return limits

    @property
    def row_count(self) -> int:
        """The number of budgets, the total among them."""
        return (self.total_power is not None) + (self.budget[0].shape[-2] if self.budget else 0)

    def rows(self) -> Budget:
        """Return all budgets, the total first."""
        parts = [(np.zeros((0, self.links)), np.zeros(0))]
        if self.total_power is not None:
            parts.append((np.ones((1, self.links)), self.total_power[..., None]))
        return stacked([*parts, self.budget] if self.budget else parts)

    def by_budgets(self) -> Numbers:
        """Return the most power that the budgets allow each link while all others are silent."""
        if not self.row_count:
            return np.full(self.links, np.inf)
        xp, (shares, limits) = array_module(self), self.rows()
        binds = (shares > 0) & xp.isfinite(limits)[..., None]
        with np.errstate(over="ignore"):
            alone = xp.where(binds, limits[..., None], 1) / xp.where(binds, shares, 1)
        return xp.where(binds, alone, np.inf).min(-2)

    def most(self) -> Numbers:
        """Return the most power that each link can use while all others are silent."""
        return array_module(self).minimum(self.max_power, self.by_budgets())

    def scaled(self, unit: Numbers) -> Numbers | None:
        """Return the budgets as ``budget @ (p / unit) <= 1``, or None if there are none."""
        if not self.row_count:
            return None
        xp, (shares, limits) = array_module(self, unit), self.rows()
        binds = ((limits > 0) & xp.isfinite(limits))[..., None]
        return binds * shares * unit[..., None, :] / xp.where(binds, limits[..., None], 1)

    def within_budgets(self, power: Floats) -> Floats:
        """Scale a flat batch down until each budget holds, in whichever order its sum is taken."""
        if not self.row_count:
            return power
        shares, limits = self.rows()
        spent = shares * power[:, None]
        others = np.maximum(np.count_nonzero(spent, axis=2) - 1, 0)
        load = spent.sum(2) * (1 + 2 * EPS * others)
        factor = np.divide(
            limits * (1 - 4 * EPS), load, out=np.ones_like(load), where=load > limits
        )
        scaled: Floats = power * factor.min(1, initial=1)[:, None]
        return scaled


def stacked(budgets: Sequence[Budget]) -> Budget:
    """Join the rows of several budgets."""
    xp = array_module(budgets)
    batch = np.broadcast_shapes(*(s for a, b in budgets for s in (a.shape[:-2], b.shape[:-1])))
    shares = [xp.broadcast_to(a, batch + a.shape[-2:]) for a, _ in budgets]
    limits = [xp.broadcast_to(b, batch + a.shape[-2:-1]) for a, b in budgets]
    return xp.concatenate(shares, axis=-2), xp.concatenate(limits, axis=-1)


def load_of(budget: Floats | None, power: Floats) -> Floats:
    """Return the largest share that scaled powers use of any limit or budget, for a flat batch."""
    if budget is not None:
        power = np.hstack([power, np.einsum("nrk,nk->nr", budget, power)])
    used: Floats = power.max(1)
    return used


def _checked_budget(budget: object, links: int) -> Budget:
    if not isinstance(budget, tuple | list) or len(budget) != 2:
        raise TypeError("budget must be a pair (A, b), for the limits A @ power <= b")
    shares = checks.nonnegative("budget A", budget[0], "use 0 for a link outside the group")
    limits = checks.nonnegative("budget b", budget[1], LINEAR, infinite=True)
    if shares.shape[-1:] != (links,):
        raise ValueError(
            f"budget A has shape {shares.shape}; give it a row for each group, with one entry "
            f"for each of the {links} links"
        )
    shares = shares[None] if shares.ndim == 1 else shares
    if limits.shape[-1:] not in ((), (1,), shares.shape[-2:-1]):
        raise ValueError(
            f"budget b has shape {limits.shape}; its last axis must run over the "
            f"{shares.shape[-2]} rows of A"
        )
    return shares, limits
