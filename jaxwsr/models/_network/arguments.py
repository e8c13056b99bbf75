"""Check the arguments of a network that have a structure of their own."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaxwsr._core import checks
from jaxwsr._core.checks import LINEAR, Numbers
from jaxwsr.models._limits import Budget, PowerLimits, checked_rows

# The kernels' work grows with the number of levels, and fainter ones would underflow in float32.
_MOST_LEVELS, _FAINTEST_LEVEL = 256, 1e-12
# The entries of a sum of rates stay within this factor of 1, and so within float32's range.
_WIDEST_SHARE = 1e6


def checked_gains(value: ArrayLike, listens_to: Any) -> tuple[Numbers, tuple[int, ...] | None]:
    gains = checks.as_numbers("gains", value, "pass power gains, abs(h) ** 2")
    square = gains.ndim >= 2 and gains.shape[-1] == gains.shape[-2]
    if gains.ndim < 2 or not gains.shape[-1] or not (square or listens_to is not None):
        batch_last = gains.ndim == 3 and gains.shape[0] == gains.shape[1] > 0
        remedy = (
            "move the batch axis to the front with np.moveaxis(gains, -1, 0)"
            if batch_last
            else "reshape it to (..., K, K) for K >= 1 links, or pass listens_to for multicast"
        )
        raise ValueError(f"gains has shape {gains.shape}, but must be [..., rx, tx]; {remedy}")
    remedy = "power gains are never negative: use 10 ** (gains / 10) for dB, or square amplitudes"
    checks.refuse("gains", gains, gains < 0, remedy)
    wanted = None if listens_to is None else _checked_listens_to(listens_to, *gains.shape[-2:])
    if not checks.is_traced(gains) and (infinite := gains == np.inf).any():
        own = np.eye(gains.shape[-1], dtype=bool)[list(wanted or range(gains.shape[-1]))]
        checks.refuse("gains", gains, infinite & own, "a link's own gain must be finite")
    return gains, wanted


def checked_levels(value: ArrayLike | None) -> tuple[float, ...] | None:
    if value is None:
        return None
    if checks.is_traced(value):
        raise TypeError("power_levels is traced; pass it as a constant, such as (0, 1)")
    levels = checks.as_numbers("power_levels", value)
    if levels.ndim != 1 or not 0 < len(levels) <= _MOST_LEVELS:
        raise ValueError(
            f"power_levels has shape {levels.shape}; give one list for all links, of 1 to "
            f"{_MOST_LEVELS} shares of max_power, such as [0, 1] for on/off"
        )
    remedy = "levels are shares of max_power, from 0 to 1: divide powers by it, and convert dB"
    checks.refuse("power_levels", levels, (levels < 0) | (levels > 1), remedy)
    faint = (levels > 0) & (levels < _FAINTEST_LEVEL)
    checks.refuse("power_levels", levels, faint, f"use 0, or at least {_FAINTEST_LEVEL:g}")
    return tuple(np.unique(levels + 0.0).tolist())


def checked_cap(value: ArrayLike) -> Numbers:
    remedy = f"{LINEAR}; for none, use inf"
    return checks.nonnegative("sinr_cap", value, remedy, zero=False, infinite=True)


def require_some_power(limits: PowerLimits) -> None:
    """Refuse a floor and levels that leave a link no power at all."""
    if limits.is_free or checks.is_traced(limits):
        return
    if limits.levels is not None:
        remedy = "power_levels are shares of it, so make it finite"
        checks.refuse("max_power", limits.max_power, np.isinf(limits.max_power), remedy)
    limit = "max_power" if limits.levels is None else "the highest of the power_levels"
    remedy = f"that is above {limit}: lower the floor, or raise the limit"
    checks.refuse("power_floor", limits.floor, limits.least() > limits.max_power, remedy)


def _checked_listens_to(value: ArrayLike, receivers: int, links: int) -> tuple[int, ...]:
    if checks.is_traced(value):
        raise TypeError("listens_to is traced; pass it as a constant, such as a tuple")
    wanted = checks.as_numbers("listens_to", value)
    if wanted.shape != (receivers,):
        raise ValueError(
            f"listens_to has shape {wanted.shape}; give it one entry for each of the {receivers} "
            "rows of gains, which must be [..., receiver, link]"
        )
    remedy = f"it must name a column of gains, from 0 to {links - 1}"
    checks.refuse("listens_to", wanted, ~np.isin(wanted, range(links)), remedy)
    if len(unheard := np.setdiff1d(range(links), wanted)):
        raise ValueError(
            f"listens_to gives link {unheard[0]} no receiver; add one, or leave that column out "
            "of gains"
        )
    return tuple(map(int, wanted))


def checked_sums(pair: object, links: int) -> Budget | None:
    """Check the minimums for sums of rates."""
    if pair is None:
        return None
    meaning, remedy = "A @ rates >= b", "use 0 for no minimum"
    shares, least = checked_rows("min_sum_rate", pair, links, meaning, remedy)
    extreme = (shares > _WIDEST_SHARE) | ((shares > 0) & (shares < 1 / _WIDEST_SHARE))
    remedy = f"use 0, or a number within a factor of {_WIDEST_SHARE:g} of 1"
    checks.refuse("min_sum_rate A", shares, extreme, remedy)
    return (shares, least) if shares.shape[-2] else None
