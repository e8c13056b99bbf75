"""Mix the columns of many blocks under a few shared rows, for a batch of linear programs at once.

It is Mehrotra's interior-point method. Each block's shares add up to 1, and that is eliminated, so
a step takes one solve in the rows, and time linear in the blocks. No bound relies on its accuracy.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from jaxwsr._core.arrays import EPS, Floats, select

_MOST_STEPS, _TO_THE_EDGE = 60, 0.995
# The accuracy, as a share of the least gap to begin with.
_FIRST_GAP = 0.01


class Columns(NamedTuple):
    """Blocks with equally many columns.

    Attributes:
        gain: ``[program, row, column, block]``, what a column adds to each row.
        worth: ``[program, column, block]``, what it adds to the objective.
    """

    gain: Floats
    worth: Floats


class _State(NamedTuple):
    """Columns lie side by side. A column's ``loss`` is what it lacks of its block's best."""

    gain: Floats
    need: Floats
    accuracy: Floats
    price: Floats
    share: Floats
    loss: Floats


@np.errstate(all="ignore")
def best_shares(
    groups: Sequence[Columns], need: Floats, price: Floats, accuracy: Floats
) -> tuple[list[Floats], Floats]:
    """Maximise the worth of shares whose gains add up to ``need``.

    The search begins at ``price``, and ends within ``accuracy`` of the best worth. Returns each
    group's shares, and what a unit of each row is worth.
    """
    shapes = [group.worth.shape[1:] for group in groups]
    ends = list(itertools.accumulate((columns * blocks for columns, blocks in shapes), initial=0))

    def parts(flat: Floats) -> list[Floats]:
        spans = zip(ends, ends[1:], shapes, strict=False)
        return [flat[..., a:b].reshape(flat.shape[:-1] + shape) for a, b, shape in spans]

    def by_block(flat: Floats, reduce: Callable[..., Floats] = np.add.reduce) -> Floats:
        """Give each column the sum over its block."""
        whole = np.empty_like(flat)
        for target, part in zip(parts(whole), parts(flat), strict=True):
            target[:] = reduce(part, -2, keepdims=True)
        return whole

    gain, worth = (
        np.concatenate([x.reshape(*x.shape[:-2], -1) for x in arrays], -1)
        for arrays in zip(*groups, strict=True)
    )
    score = worth + _times(price, gain)
    lack, doubt = by_block(score, np.maximum.reduce) - score, accuracy / _FIRST_GAP
    for _ in range(2):  # From shares that are far from the needs, small steps would get nowhere.
        loss = lack + doubt[:, None] / sum(blocks for _, blocks in shapes)
        share = 1 / loss / by_block(1 / loss)
        doubt = np.maximum(
            doubt, np.vecdot(abs(need - np.vecdot(gain, share[:, None])), abs(price))
        )
    state = _State(gain, need, accuracy, price, share, loss)
    share, price, rows = state.share.copy(), price.copy(), np.arange(len(need))
    least = np.full(len(need), np.inf)
    for _ in range(_MOST_STEPS):
        state, error = _step(state, by_block)
        # Near the limit of float64, a step may make things worse.
        better = rows[is_better := error < least[rows]]
        share[better], price[better] = state.share[is_better], state.price[is_better]
        least[better] = error[is_better]
        if not (goes_on := error > state.accuracy).all():
            rows, state = rows[goes_on], select(state, goes_on)
        if not len(rows):
            break
    return parts(share / by_block(share)), price


def _step(state: _State, by_block: Callable[[Floats], Floats]) -> tuple[_State, Floats]:
    """Predict, correct and move. Also return what the worth may still be off by."""
    gain, need, accuracy, price, share, loss = state
    weight, missing = share / loss, need - np.vecdot(gain, share[:, None])
    per_weight = 1 / by_block(weight)
    centred = gain - by_block(gain * weight[:, None]) * per_weight[:, None]
    matrix = (centred * weight[:, None]) @ centred.mT
    matrix *= 1 + 64 * EPS * np.eye(len(need.T))
    inverse = np.linalg.inv(np.nan_to_num(matrix) + 1e-200 * np.eye(len(need.T)))

    def direction(pull: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        of_price = _times(missing - np.vecdot(centred, pull[:, None]), inverse)
        of_loss = by_block(pull) * per_weight - _times(of_price, centred)
        of_share = pull - weight * of_loss
        primal, dual = (
            1 / np.maximum((change / now).min(1, keepdims=True) / -_TO_THE_EDGE, 1)
            for change, now in ((of_share, share), (of_loss, loss))
        )
        return of_price, of_share, of_loss, primal, dual

    _, of_share, of_loss, primal, dual = direction(-share)
    gap = np.vecdot(share, loss)
    reached = np.vecdot(share + primal * of_share, loss + dual * of_loss)
    aim = (gap * (reached / gap) ** 2 / share.shape[1])[:, None]
    of_price, of_share, of_loss, primal, dual = direction((aim - of_share * of_loss) / loss - share)
    price, share, loss = price + dual * of_price, share + primal * of_share, loss + dual * of_loss
    unmet = np.vecdot(abs(missing * (1 - primal)), abs(price) + 1e3 * accuracy[:, None])
    error = np.vecdot(share, loss) + unmet
    return state._replace(price=price, share=share, loss=loss), error


def _times(vector: Floats, matrix: Floats) -> Floats:
    product: Floats = (vector[:, None] @ matrix)[:, 0]
    return product
