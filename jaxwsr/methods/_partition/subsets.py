"""Tables with an entry for each subset of the links, whose bits are its members."""

import functools
import itertools
from collections.abc import Callable

import numpy as np

from jaxwsr._core.arrays import MARGIN, Floats, Indices

# The lowest bits are spelled out, so that NumPy's loops are long.
_LOW_BITS = 5
_PRICE_STEPS = 40


def of_size(links: int, size: int) -> Indices:
    return np.flatnonzero(np.bitwise_count(np.arange(2**links)) == size)


def extend(table: Floats, first: int) -> None:
    """Lower the bounds ``[subset, ...]`` of this size and up, by those of their subsets.

    Silencing a link only helps the others. So ``f[S] <= f[S - k] + f[k]``, and summing over the
    links that may be silenced, ``(|S| - 1) f[S] <= Σ_k f[S - k]``.
    """
    links = len(table).bit_length() - 1
    for size in range(max(first, 2), links + 1):
        subsets = of_size(links, size)
        rest, summed, least = subsets, np.zeros_like(table[subsets]), table[subsets]
        for _ in range(size):
            bit, rest = rest & -rest, rest & (rest - 1)
            without = table[subsets ^ bit]
            summed, least = (
                summed + without,
                np.minimum(least, (without + table[bit]) * (1 + MARGIN)),
            )
        table[subsets] = np.minimum(least, summed / (size - 1) * (1 + MARGIN))


def inherit(table: Floats) -> None:
    """Lower each bound to those of its supersets, whose further links may stay silent."""
    for bit in range(len(table).bit_length() - 1):
        without, with_it = table.reshape(-1, 2, table[: 2**bit].size).swapaxes(0, 1)
        np.minimum(without, with_it, out=without)


@functools.cache
def _pairs(bits: int) -> tuple[Indices, Indices, Indices]:
    """List every subset's splits in two, and where each subset's begin."""
    whole, part = np.nonzero(np.arange(2**bits) & ~np.arange(2**bits)[:, None] == 0)
    return part, whole ^ part, np.searchsorted(whole, np.arange(2**bits))


@np.errstate(invalid="ignore")
def combined(a: Floats, b: Floats, may_go_on: Callable[[], object]) -> Floats:
    """Return the largest ``a[T] + b[S - T]`` over the subsets T of each S, or inf if stopped."""
    low = min(len(a).bit_length() - 1, _LOW_BITS)
    high, (part, rest, starts) = len(a).bit_length() - 1 - low, _pairs(low)
    first, second = (
        x.reshape((2,) * high + (2**low, -1)).take(at, -2) for x, at in ((a, part), (b, rest))
    )
    best, either = np.full_like(first, -np.inf), slice(None)
    for bits in itertools.product((0, 1), repeat=high):
        if not may_go_on():
            return np.full_like(a, np.inf)
        supersets = best[tuple(1 if bit else either for bit in bits)]
        apart = second[tuple(0 if bit else either for bit in bits)]
        np.maximum(supersets, first[bits] + apart, out=supersets)
    return np.maximum.reduceat(best, starts, -2).reshape(a.shape)


def _sums_before(each: list[Floats], may_go_on: Callable[[], object]) -> list[Floats]:
    """Return for each channel the best sums of those before it."""
    nothing = np.where(np.arange(len(each[0]))[:, None] == 0, 0, np.full_like(each[0], -np.inf))
    return [nothing, *itertools.accumulate(each[:-1], lambda a, b: combined(a, b, may_go_on))]


@np.errstate(invalid="ignore")
def best_with_each(table: Floats, may_go_on: Callable[[], object]) -> Floats:
    """For ``table[subset, instance, channel]``, bound the best partition that has each entry."""
    each = list(np.moveaxis(table, 2, 0))
    before, after = _sums_before(each, may_go_on), _sums_before(each[::-1], may_go_on)[::-1]
    middle = (combined(a, b, may_go_on) for a, b in zip(before[1:-1], after[1:-1], strict=True))
    others = [after[0], *middle, before[-1]][: len(each)]
    best: Floats = (table + np.stack(others, 2)[::-1]) * (1 + MARGIN * len(each))
    # Where a convolution was stopped, inf may have met -inf.
    return np.where(np.isnan(best), np.inf, best)


@np.errstate(invalid="ignore")
def best_partition(table: Floats, may_go_on: Callable[[], object]) -> Indices:
    """Return its subsets, ``[instance, channel]``."""
    each = list(np.moveaxis(table, 2, 0))
    subsets, instance = np.arange(len(table))[:, None], np.arange(table.shape[1])
    left, chosen = np.full(len(instance), len(table) - 1), []
    for own, rest in zip(each, _sums_before(each[::-1], may_go_on)[::-1], strict=True):
        total = np.nan_to_num(own + rest[left ^ subsets, instance])
        chosen.append(np.where(subsets & ~left == 0, total, -np.inf).argmax(0))
        left = left ^ chosen[-1]
    return np.stack(chosen, 1)


@np.errstate(invalid="ignore")
def bound_by_prices(table: Floats) -> Floats:
    """Bound the best sum in far less time than a convolution takes.

    At any price for each link, no partition is worth more than all prices and each channel's best
    profit. A price rises while several channels want its link, and falls while none does.
    """
    links, each = len(table).bit_length() - 1, np.ascontiguousarray(np.moveaxis(table, 0, 2))
    price = each[..., 1 << np.arange(links)].max(1).clip(0) / 2
    step, bound = price.mean(1, keepdims=True) / 4, np.full(len(each), np.inf)
    for _ in range(_PRICE_STEPS):
        paid = np.zeros((len(each), 1))
        for own in price.T:
            paid = np.hstack([paid, paid + own[:, None]])
        best = (profit := each - paid[:, None]).argmax(2, keepdims=True)
        terms = np.hstack([price, np.take_along_axis(profit, best, 2)[..., 0]])
        size = abs(terms).sum(1) + each.shape[1] * abs(price).sum(1)
        bound = np.fmin(bound, terms.sum(1) + MARGIN * size)
        price, step = price + step * ((best >> np.arange(links) & 1).sum(1) - 1), 0.92 * step
    return bound
