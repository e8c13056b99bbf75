"""One channel for each link, against every assignment."""

import itertools

import numpy as np
import pytest

import jaxwsr
from jaxwsr.methods._partition import method, subsets
from tests.subcarriers import WEIGHTS, best_of, fading, grid, rates_of, wideband


def assignments(links, channels):
    """Return each channel's subset, ``[assignment, channel]``."""
    chosen = np.array(list(itertools.product(range(channels), repeat=links)))
    return (chosen[:, None] == np.arange(channels)[:, None]) @ (1 << np.arange(links))


@pytest.mark.parametrize(("links", "channels"), [(1, 1), (3, 1), (1, 3), (4, 2), (7, 3), (6, 4)])
def test_the_convolution_agrees_with_every_assignment(links, channels):
    table = np.random.default_rng(0).random((2**links, 2, channels))
    table[1, 0, 0] = -np.inf if links > 1 and channels > 1 else 0
    parts, each = assignments(links, channels), np.arange(channels)
    sums, best = table[parts, :, each].sum(1), np.full_like(table, -np.inf)
    for channel in each:
        np.maximum.at(best[..., channel], parts[:, channel], sums)
    np.testing.assert_allclose(subsets.best_with_each(table, lambda: True), best, rtol=1e-10)
    assert np.array_equal(subsets.best_partition(table, lambda: True), parts[sums.argmax(0)])
    assert (subsets.bound_by_prices(table) >= sums.max(0)).all()
    assert (subsets.best_with_each(table, lambda: False) >= best).all()


def test_prices_bound_links_that_do_not_interfere_closely():
    alone, members = (
        np.random.default_rng(0).random((8, 5, 3)),
        np.arange(256)[:, None] >> np.arange(8) & 1,
    )
    bound = subsets.bound_by_prices(np.einsum("sk,knc->snc", members, alone))
    np.testing.assert_allclose(bound, alone.max(2).sum(0), rtol=0.01)


@pytest.mark.parametrize("known", [1, 2, 3])
def test_bounds_from_other_subsets_are_true(known):
    gains, members = fading(1, 20, 1, 6), np.arange(64)[:, None] >> np.arange(6) & 1
    on = rates_of(gains[:, None], members[:, None]).sum(2).T
    true = np.array([on[np.arange(64) & ~subset == 0].max(0) for subset in range(64)])
    table = np.where(np.isin(members.sum(1), [*range(known + 1), 6])[:, None], true, np.inf)
    subsets.extend(table, 2)
    subsets.inherit(table)
    assert (true <= table).all()
    assert (table <= true[-1]).all()
    assert (table[members.sum(1) == known + 1] < true[-1]).any()


@pytest.mark.slow
@pytest.mark.parametrize("precision", ["float32", "float64"])
@pytest.mark.parametrize("least", [0, [1.5, 0, 0, 1.5]])
def test_levels_agree_with_enumeration(precision, least):
    gains, levels = fading(2, 20, 2, 4), (0, 0.3, 1)
    model = wideband(gains, network={"power_levels": levels, "min_rate": least}, one_channel=True)
    solution = jaxwsr.solve(model, jaxwsr.SumRate(WEIGHTS[:4]), atol=0.01, precision=precision)
    best = best_of("SumRate", gains, grid(levels, 2, 4, one_channel=True), least)
    assert solution.method == "partition"
    assert np.array_equal(solution.status, np.where(best > -np.inf, "optimal", "infeasible"))
    assert (solution.bound >= best).all()
    np.testing.assert_allclose(solution.value, best, atol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("few", [12, 0])
def test_any_power_agrees_with_a_solve_of_every_subset(few, monkeypatch):
    monkeypatch.setattr(method, "_FEW_LINKS", few)
    gains, members = fading(3, 4, 3, 6), np.arange(64)[:, None] >> np.arange(6) & 1
    each = jaxwsr.solve(jaxwsr.Network(gains[:, :, None], 0.1, members), atol=1e-3)
    low, high = (x[:, range(3), assignments(6, 3)].sum(2).max(1) for x in (each.value, each.bound))
    solution = jaxwsr.solve(wideband(gains, one_channel=True), atol=0.01)
    assert set(solution.status) == {"optimal"}
    assert ((low <= solution.bound) & (solution.value <= high)).all()
    np.testing.assert_allclose(rates_of(gains, solution.power).sum(1), solution.value)
    stopped = jaxwsr.solve(wideband(gains, one_channel=True), atol=0.01, max_boxes=30)
    assert set(stopped.status) == {"box_limit"}
    assert ((stopped.boxes == 30) & (stopped.bound >= low)).all()


@pytest.mark.slow
def test_more_links_than_a_table_holds_get_a_good_point(monkeypatch):
    model = wideband(fading(3, 4, 3, 6), one_channel=True)
    best = jaxwsr.solve(model, atol=0.01)
    monkeypatch.setattr(method, "_FEW_LINKS", 0)
    monkeypatch.setattr(method, "_LARGEST_TABLE", 0)
    monkeypatch.setattr(method.PricedBlocks, "_search", lambda *_: None)
    assert jaxwsr.solve(model).value.mean() > 0.97 * best.value.mean()
