"""The interference channel's regions at a noise of 1, as polytopes for `grid`."""

import itertools

import numpy as np

from tests.models.regions.grid import capacity


def subsets(items):
    return [c for n in range(1, len(items) + 1) for c in itertools.combinations(items, n)]


def multiple_access(heard, decoded):
    """Return the thesis's (2.2), given ``heard[point, tx]`` at one receiver."""
    links = range(heard.shape[1])
    floor = 1 + np.delete(heard, decoded, axis=1).sum(1)
    return [
        (np.isin(links, group), capacity(heard[:, group].sum(1) / floor))
        for group in subsets(decoded)
    ]


def joint(gains, power, sets):
    """Return the polytope in which receiver k decodes ``sets[k]``."""
    return [row for k, s in enumerate(sets) for row in multiple_access(gains[k] * power, s)]


def choices(links):
    return itertools.product(*([s for s in subsets(range(links)) if k in s] for k in range(links)))


def han_kobayashi(gains, power, private):
    """Return the seven inequalities of the thesis's Section 7.1.2."""
    common, polytope, crossed = power - private, [], 0

    def at(rx, own, other):
        floor = 1 + gains[rx, 1 - rx] * private[:, 1 - rx]
        wanted = gains[rx, rx] * own[:, rx] + other * gains[rx, 1 - rx] * common[:, 1 - rx]
        return capacity(wanted / floor)

    for i, j in (0, 1), (1, 0):
        crossed += at(i, private, True)
        polytope += [
            (np.eye(2)[i], at(i, power, False)),
            ([1, 1], at(i, power, True) + at(j, private, False)),
            (1 + np.eye(2)[i], at(i, power, True) + at(i, private, False) + at(j, private, True)),
        ]
    return [*polytope, ([1, 1], crossed)]


def layers(gains, power, private):
    """Return rows and limits on the rates of (common 0, private 0, common 1, private 1).

    A private layer is built on its common one, so an error in that is an error in both. One in the
    other link's common layer alone is harmless.
    """
    sent, rows, limits = np.stack([power - private, private], axis=1).ravel(), [], []
    for own, other in (0, 2), (2, 0):
        heard = gains[own // 2].repeat(2) * sent
        for also in [], [own], [other], [own, other]:
            rows.append(np.isin(range(4), [own + 1, *also]))
            limits.append(capacity(heard[rows[-1]].sum() / (1 + heard[other + 1])))
    return np.array(rows, float), np.array(limits)
