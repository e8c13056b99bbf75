"""A local search that moves single links between channels."""

import numpy as np

from jaxwsr._core.arrays import Floats, Indices, Mask
from jaxwsr._tracking.results import Results
from jaxwsr.methods._blocks.blocks import Blocks
from jaxwsr.methods._blocks.iterations import Iteration
from jaxwsr.methods._partition.groups import COARSE, Groups


def move_links(blocks: Blocks, groups: Groups, results: Results, index: Indices) -> None:
    """Begin with the greedy choice, and keep making the moves that gain most."""
    channels, links = blocks.shape
    results.accept(index, first := Iteration(blocks, index).greedy())
    is_member, flips = blocks.shaped(first) > 0, np.eye(links + 1, links, dtype=bool)
    # [instance, channel, link]: the channel's value with that link switched, and last as it is.
    value = np.zeros((len(index), channels, links + 1))
    is_stale = np.ones((len(index), channels), bool)
    for _ in range(4 * links):
        row, channel = np.nonzero(is_stale & results.may_go_on(index)[:, None])
        if not len(row):
            break
        tried = (is_member[row, channel, None] ^ flips).reshape(-1, links)
        found = groups.solve(index[row].repeat(links + 1), channel.repeat(links + 1), tried, COARSE)
        value[row, channel] = found.value.reshape(len(row), -1).clip(-1e100)
        before, is_member = is_member, _moved(is_member, value[..., :-1] - value[..., -1:])
        is_stale = (is_member != before).any(2)
    groups.enter(index, is_member)


def _moved(is_member: Mask, change: Floats) -> Mask:
    """Make the best moves that have no channel in common. Placing a link comes first."""
    is_member, row = is_member.copy(), np.arange(len(change))
    leaving = np.where(is_member, change, 0).sum(1, keepdims=True)
    gain = np.where(is_member, -np.inf, change + leaving)
    is_new = ~is_member.any(1, keepdims=True) & (change > -1e50)
    gain = np.where(
        is_new, gain - gain.min((1, 2), where=is_new, initial=0, keepdims=True) + 1e-300, gain
    )
    for _ in range(min(is_member.shape[1:])):
        channel, link = np.divmod(gain.reshape(len(row), -1).argmax(1), is_member.shape[2])
        moves = gain[row, channel, link] > 0
        target = np.arange(is_member.shape[1]) == channel[:, None]
        touched = (target | is_member[row, :, link]) & moves[:, None]
        is_member[row[moves], :, link[moves]] = target[moves]
        gain[touched[..., None] | (touched[..., None] & is_member).any(1, keepdims=True)] = -np.inf
    return is_member
