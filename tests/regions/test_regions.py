"""Boundaries against the rates of a fine grid of powers."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import jaxwsr
from jaxwsr import Network, regions

GAINS = jaxwsr.channels.rayleigh(3, 2, seed=1) * [[1, 0.2], [0.2, 1]]
EDGE = np.r_[0, np.geomspace(1e-6, 1, 3000)]
# At each point of the boundary, some link is at its limit.
POWER = np.r_[np.c_[EDGE, 0 * EDGE + 1], np.c_[0 * EDGE + 1, EDGE]][:, None]
WEIGHTS = np.random.default_rng(0).dirichlet([1, 1], 200).T


def under(line, points, slack):
    """Tell whether all points lie under stairs, given by their corners."""
    return (points[:, None] <= line + slack).all(-1).any(-1).all()


def test_the_direct_region_lies_between_its_stairs():
    network = Network(GAINS, 0.05, 1)
    region, rates = regions.direct(network, points=65), jaxwsr.rates(network, POWER)
    for n in range(3):
        assert under(region.outer[n], rates[:, n], 0)
        assert under(rates[:, n], region.inner[n], 0.01)
        assert under(region.inner[n], region.outer[n], region.outer[n].max() / 60)


@pytest.mark.slow
@pytest.mark.parametrize("listens_to", [None, (0, 1, 0, 1)])
def test_convex_regions_have_the_support_of_the_grid(listens_to):
    network = Network(
        np.hstack([GAINS, GAINS[::-1]]) if listens_to else GAINS, 0.05, 1, listens_to=listens_to
    )
    best = (jaxwsr.rates(network, POWER) @ WEIGHTS).max(0)
    for region, support in (
        (regions.instantaneous(network), best),
        (regions.average(network), best.mean(0)),
    ):
        inner, outer = ((line @ WEIGHTS).max(-2) for line in (region.inner, region.outer))
        assert ((inner <= support + 2e-3) & (support <= outer) & (outer <= inner + 0.02)).all()
        assert (np.diff(region.outer, axis=-2) * [1, -1] >= 0).all()


def test_other_links_keep_their_minimum_rates():
    gains = np.array([[3, 0, 0], [0, 1, 0], [0, 0, 7]])
    network = Network(gains, 1, 1, min_rate=[[0, 1e-3, 0], [0, 2, 0]])
    for kind in regions.direct, regions.instantaneous:
        region = kind(network, links=(2, 0), points=5)
        np.testing.assert_allclose(region.inner[0].max(0), [3, 2], atol=1e-3)
        assert np.isnan(region.inner[1]).all()
        assert np.isnan(region.outer[1]).all()


def test_a_plot_has_a_line_for_each_instance():
    region = regions.instantaneous(Network(GAINS, 0.05, 1))
    ax = region.plot(Figure().subplots(), label=["a", "b", "c"])
    assert [line.get_label() for line in ax.lines] == ["a", "b", "c"]
    np.testing.assert_array_equal([line.get_xydata() for line in ax.lines], region.inner)


@pytest.mark.parametrize(
    "options", [{"links": (0, 0)}, {"links": (0, 2)}, {"points": 1}, {"points": 10**6}, {"axis": 1}]
)
def test_bad_input(options):
    with pytest.raises(ValueError, match=f"{next(iter(options))} is"):
        regions.average(Network(GAINS, 1, 1), **options)
