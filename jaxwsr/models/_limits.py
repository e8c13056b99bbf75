"""The limits on transmit powers, which every model with powers has."""

from collections.abc import Sequence
from typing import NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from jaxwsr._core import checks
from jaxwsr._core.arrays import EPS, Floats, array_module, lowest
from jaxwsr._core.checks import LINEAR, Numbers

# The limits ``A[..., row, link] @ p <= b[..., row]``.
Budget: TypeAlias = tuple[Numbers, Numbers]


class PowerLimits(NamedTuple):
    """Each link's own limit, one on their sum and further budgets. Batch axes broadcast.

    Attributes:
        floor: Each link's least power; None if all are known to be 0.
        levels: The shares of ``max_power`` that are allowed, in rising order; None if all are.
    """

    links: int
    max_power: Numbers
    total_power: Numbers | None = None
    budget: Budget | None = None
    floor: Numbers | None = None
    levels: tuple[float, ...] | None = None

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
            shares, caps = checked_rows("budget", budget, links, "A @ power <= b", LINEAR)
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
        xp = array_module(self)
        most = xp.minimum(self.max_power, self.by_budgets())
        if self.levels is not None:
            choices = self.choices()
            fits = choices <= (most * (1 + self._rounding(choices)))[..., None, :]
            most = xp.where(fits, choices, 0).max(-2)
        return most if self.is_free else xp.maximum(most, self.least())

    @property
    def is_free(self) -> bool:
        """Whether a link may have any power from 0 to its limit."""
        return self.floor is None and self.levels is None

    def choices(self) -> Numbers:
        """Return the power at each level, ``[..., level, link]``."""
        return np.array(self.levels)[:, None] * (self.max_power * np.ones(self.links))[..., None, :]

    def least(self) -> Numbers:
        """Return each link's least power. A level within rounding of the floor reaches it."""
        floor = (0 if self.floor is None else self.floor) * np.ones(self.links)
        if self.levels is None:
            return floor
        choices = self.choices()
        reaches = choices * (1 + self._rounding(choices)) >= floor[..., None, :]
        return array_module(self).where(reaches, choices, np.inf).min(-2)

    def keeps_budgets(self, power: Numbers) -> Numbers:
        """Tell whether powers keep the budgets, up to rounding: 0.1 and 0.2 fit into 0.3."""
        shares, limits = self.rows()
        spent = (shares * power[..., None, :]).sum(-1)
        return (spent <= limits * (1 + self._rounding(spent))).all(-1)

    def allowed(self, power: Numbers) -> Numbers:
        """Raise powers to the floor and round them to the levels, within the budgets if possible.

        They must keep each link's own limit.
        """
        if self.is_free:
            return power
        power = self.lifted(power)
        return power if self.levels is None else self._rounded(power)

    def lifted(self, power: Numbers) -> Numbers:
        """Raise powers to the least, and scale down what is above that until the budgets hold."""
        xp, least = array_module(self, power), self.least()
        power = xp.where(power < least, least, power)
        if not self.row_count:
            return power
        shares, limits = self.rows()
        base, extra = ((shares * p[..., None, :]).sum(-1) for p in (least, power - least))
        rounding = self._rounding(extra)
        over = (base + extra > limits * (1 - rounding)) & (extra > 0)
        room = xp.where(over, limits, 0) * (1 - rounding) - base
        factor = xp.where(over, xp.maximum(room, 0) / xp.where(over, extra, 1), 1)
        lowered = least + lowest(factor)[..., None] * (power - least)
        return xp.where(over.any(-1, keepdims=True), xp.minimum(lowered, power), power)

    def _rounded(self, power: Numbers) -> Numbers:
        """Take the level of the nearest amplitude.

        Under budgets, the links closest to a higher level go up first, while they fit. Where a
        budget is spent, and may be spread thinly, even those that are far from it do.
        """
        xp, choices = array_module(self, power), self.choices()
        below = xp.where(choices <= power[..., None, :], choices, 0).max(-2)
        above = xp.where(choices > power[..., None, :], choices, np.inf).min(-2)
        above = xp.where(above < np.inf, above, below)
        span = xp.sqrt(above) - xp.sqrt(below)
        nearness = (xp.sqrt(power) - xp.sqrt(below)) / xp.where(span > 0, span, 1)
        if not self.row_count:
            return xp.where(nearness > 0.5, above, below)
        shares, limits = self.rows()
        is_spent = (shares * power[..., None, :]).sum(-1) > 0.99 * limits
        is_held_back = (is_spent[..., None] & (shares > 0)).any(-2)
        wanted = xp.where(nearness > xp.where(is_held_back, 0.05, 0.5), above, below)
        turn = (-nearness).argsort(-1, stable=True).argsort(-1)
        for number in range(self.links):
            trial = xp.where(turn == number, wanted, below)
            below = xp.where(self.keeps_budgets(trial)[..., None], trial, below)
        return below

    def _rounding(self, like: Numbers) -> float:
        return (self.links + 2) * float(np.finfo(like.dtype).eps)

    def scaled(self, unit: Numbers) -> Numbers | None:
        """Return the budgets as ``budget @ (p / unit) <= 1``, or None if there are none."""
        if not self.row_count:
            return None
        xp, (shares, limits) = array_module(self, unit), self.rows()
        binds = ((limits > 0) & xp.isfinite(limits))[..., None]
        return binds * shares * unit[..., None, :] / xp.where(binds, limits[..., None], 1)

    def within_budgets(self, power: Floats) -> Floats:
        """Scale a flat batch down until each budget holds, in whichever order its sum is taken.

        Under a floor or levels, return the powers that are `allowed`.
        """
        if not self.is_free:
            allowed: Floats = self.allowed(power)
            return allowed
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


def checked_rows(name: str, pair: object, links: int, meaning: str, remedy: str) -> Budget:
    """Check a matrix A with a row for each group of links, and a limit b for each row."""
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise TypeError(f"{name} must be a pair (A, b), for the limits {meaning}")
    shares = checks.nonnegative(f"{name} A", pair[0], "use 0 for a link outside the group")
    limits = checks.nonnegative(f"{name} b", pair[1], remedy, infinite=name.endswith("budget"))
    if shares.shape[-1:] != (links,):
        raise ValueError(
            f"{name} A has shape {shares.shape}; give it a row for each group, with one entry "
            f"for each of the {links} links"
        )
    shares = shares[None] if shares.ndim == 1 else shares
    if limits.shape[-1:] not in ((), (1,), shares.shape[-2:-1]):
        raise ValueError(
            f"{name} b has shape {limits.shape}; its last axis must run over the "
            f"{shares.shape[-2]} rows of A"
        )
    return shares, limits
