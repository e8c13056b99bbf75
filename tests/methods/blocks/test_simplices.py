import numpy as np
import pytest
from scipy.optimize import linprog

from jaxwsr.methods._blocks.simplices import Columns, best_shares


def test_the_worth_and_the_prices_are_those_of_highs():
    rng, shapes = np.random.default_rng(0), [(5, 30), (2, 4)]
    groups = [Columns(rng.normal(size=(6, 3, *s)), rng.normal(size=(6, *s))) for s in shapes]
    need = sum(group.gain.mean(2).sum(2) for group in groups)
    shares, price = best_shares(groups, need, np.ones((6, 3)), np.full(6, 1e-9))
    blocks = np.concatenate([np.tile(np.arange(30), 5), 30 + np.tile(np.arange(4), 2)])
    for n in range(6):
        worth = np.concatenate([group.worth[n].ravel() for group in groups])
        gain = np.hstack([group.gain[n].reshape(3, -1) for group in groups])
        rows = np.vstack([gain, blocks == np.arange(34)[:, None]])
        best = linprog(-worth, A_eq=rows, b_eq=np.append(need[n], np.ones(34)))
        found = np.concatenate([part[n].ravel() for part in shares])
        assert worth @ found == pytest.approx(-best.fun, abs=1e-7)
        np.testing.assert_allclose(gain @ found, need[n], atol=1e-7)
        np.testing.assert_allclose(price[n], best.eqlin.marginals[:3], atol=1e-5)
