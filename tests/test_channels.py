import numpy as np
import pytest
from scipy import stats

from jaxwsr import channels


@pytest.mark.parametrize("name", channels.__all__)
def test_generators_are_seeded(name):
    generate = getattr(channels, name)
    assert generate(3, 4).shape == (3, 4, 4)
    assert (generate(3, 4, seed=1) == generate(3, 4, seed=1)).all()
    assert (generate(3, 4, seed=1) != generate(3, 4, seed=2)).all()


def test_rayleigh_amplitudes():
    amplitudes = np.sqrt(channels.rayleigh(200, 5)).ravel()
    assert stats.kstest(amplitudes, stats.rayleigh(scale=0.5**0.5).cdf).pvalue > 0.01


def test_coupling_falls_with_distance():
    gains = channels.coupled(1, 3, coupling=0.5, fading=False)
    assert gains[0].tolist() == [[1, 0.5, 0.25], [0.5, 1, 0.5], [0.25, 0.5, 1]]


def test_links_in_the_square_are_one_to_two_metres_long():
    lengths = channels.square(2000, 1).ravel() ** -0.25
    assert stats.kstest(lengths, stats.uniform(1, 1).cdf).pvalue > 0.01


def test_short_itu_links_lose_as_in_free_space():
    """Before the breakpoint at 72 m, the median loss is that of free space, to 0.03 dB."""
    gains = channels.itu1411(2000, 1).ravel() / 10**0.25
    lengths = 2.998e8 / 2.4e9 / (4 * np.pi * np.sqrt(gains))
    assert stats.kstest(lengths, stats.uniform(2, 63).cdf).pvalue > 0.01
