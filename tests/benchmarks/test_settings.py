"""The channels are those of the stated settings, and never change."""

import re

import numpy as np
import pytest
import scipy.stats

import jaxwsr
from jaxwsr import benchmarks
from jaxwsr.benchmarks import _cell_free, _pairs
from jaxwsr.benchmarks._catalogue import drawn
from jaxwsr.benchmarks._stream import Stream


@pytest.mark.parametrize(
    ("draw", "law"),
    [
        (lambda s, n: s.uniform(n, 2, 5), scipy.stats.uniform(2, 3)),
        (Stream.fading, scipy.stats.expon()),
        (Stream.normal, scipy.stats.norm()),
        (lambda s, n: 10 * np.log10(s.shadowing(n, 8)), scipy.stats.norm(0, 8)),
        (lambda s, n: np.angle(s.direction(n)), scipy.stats.uniform(-np.pi, 2 * np.pi)),
    ],
)
def test_a_stream_has_the_stated_laws(draw, law):
    assert scipy.stats.kstest(draw(Stream([1]), 50_000), law.cdf).pvalue > 0.001


@pytest.mark.parametrize("name", benchmarks.names())
def test_a_longer_draw_begins_with_a_shorter_one(name):
    short, longer = (drawn(name, count, seed=3).network for count in (2, 53))
    short, longer = (getattr(x, "network", x) for x in (short, longer))
    short, longer = (x.channels if "beams" in name else x.gains for x in (short, longer))
    links = next(int(part) for part in re.split("[-x]", name) if part.isdigit())
    assert (len(longer), *longer.shape[-2:]) == (53, links, links)
    assert np.array_equal(longer[:2], short)
    assert len(np.unique(longer.reshape(53, -1)[:, 0])) == 53


def test_no_seed_repeats_the_test_set_or_another_seed():
    benchmark = benchmarks.load("weighted-10")
    draws = [benchmark, *(benchmark.draw(1000, seed=seed) for seed in (0, 1, 2, 50, 2**32, 2**70))]
    assert len(np.unique([draw.network.gains[:, 0, 0] for draw in draws])) == 7000
    assert draws[1].objective.weights.shape == (1000, 10)


@pytest.mark.parametrize(
    ("count", "seed", "message"),
    [(0, 0, "count"), (2.5, 0, "count"), (5, -1, "seed"), (10**9, 0, "limit of 16,777,216")],
)
def test_a_bad_draw_is_refused(count, seed, message):
    with pytest.raises((ValueError, TypeError), match=message):
        benchmarks.load("scheduling-4").draw(count, seed=seed)


# The means that Shen et al. print in their notebooks, each for 500 channels of their own.
@pytest.mark.parametrize(("name", "published"), [("gaussian-20", 3.5905), ("faded-d2d-50", 199.65)])
def test_wmmse_has_its_published_mean(name, published):
    network, _ = drawn(name, 500)
    value = jaxwsr.rates(network, jaxwsr.heuristics.wmmse(network)).sum(-1)
    assert value.mean() == pytest.approx(published, rel=0.025)


def test_outdoor_links_have_the_stated_lengths():
    apart = _pairs._layouts(Stream([0]), 200, 50, 500, nearest=1)
    own = apart.diagonal(axis1=1, axis2=2)
    assert (own.min(), own.max()) == pytest.approx((2, 65), abs=0.1)
    assert 1 <= apart.min() < 1.1
    assert apart.max() < 500 * 2**0.5


def test_users_of_a_cell_share_its_station():
    uplink, downlink = (drawn(n, 3).network.gains for n in ("multiple-access-12", "cellular-100"))
    assert np.array_equal(uplink, uplink[:, ::4].repeat(4, 1))
    assert np.array_equal(downlink, downlink[..., ::4].repeat(4, 2))
    # The middle cell hears itself and rings of 6 and 12 others.
    assert np.count_nonzero(downlink[0, 48]) == 4 * 19


def test_the_cell_free_uplink_has_the_best_sinr_of_any_weights():
    network = _cell_free.uplink(Stream([0]), 2, 40)
    del network["weights"]
    sinr = 2 ** jaxwsr.rates(jaxwsr.Network(**network), 100.0) - 1
    drop = _cell_free._dropped(Stream([0]), 2, 40)
    for channel, user in np.ndindex(2, 40):
        fading, estimate, shares_pilot = (array[channel] for array in drop)
        fading, mean = fading[estimate[:, user] > 0], 4 * estimate[estimate[:, user] > 0, user]
        coherent = (mean / fading[:, user])[:, None] * fading[:, shares_pilot[user]]
        unwanted = np.diag(mean * (1 + 100 * fading.sum(1))) + 100 * coherent @ coherent.T
        assert sinr[channel, user] == pytest.approx(100 * mean @ np.linalg.solve(unwanted, mean))


def test_a_cell_free_user_alone_fills_one_access_point():
    network, _ = drawn("cell-free-downlink-40", 2)
    shares, limits = network.budget
    np.testing.assert_allclose(shares.sum(1), 1)
    np.testing.assert_allclose((shares * network.max_power[:, None]).max(1), limits[:, :40])
