"""Settings with hexagonal cells."""

import math

import numpy as np

from jaxwsr._core.checks import Numbers
from jaxwsr.benchmarks._stream import Stream
from jaxwsr.benchmarks._units import Arguments, distances, from_db, watts

_NEIGHBOURS = np.exp(1j * np.pi / 3 * np.arange(6))
_DOWNLINK = {"noise": watts(-114), "max_power": watts(38), "sinr_cap": 1000.0}


def multiple_access(stream: Stream, count: int, links: int) -> Arguments:
    """The interfering multiple access channel of Sun et al. (GitHub: Haoran-S/TSP-DNN).

    Stations 200 m apart each receive four users, who are uniform on a disc of 115 m. The gain is
    (200 m / distance) cubed, with 8 dB of shadowing and Rayleigh fading, for noise 1 and power 1.
    Beyond the seventh, the cells are added in another order than in that code.
    """
    home, sites = np.arange(links) // 4, 200 * _spiral(math.ceil(links / 4))
    reach = 200 / math.sqrt(3) * np.sqrt(stream.uniform((count, links)))
    apart = distances(sites, sites[home] + reach * stream.direction(reach.shape))
    gains = (200 / apart) ** 3 * stream.shadowing(apart.shape, 8) * stream.fading(apart.shape)
    return {"gains": gains[:, home], "noise": 1.0, "max_power": 1.0}


def random_cells(stream: Stream, count: int, links: int) -> Arguments:
    """One slot of the downlink of Nasir and Guo (GitHub: sinannasir/Power-Control-asilomar).

    Each user is in a random one of ten cells 800 m apart, and over 35 m from its station. The loss
    is 128.1 dB at 1 km with the exponent 3.76, and 10 dB of shadowing. As in that code, the
    Rayleigh fading has the mean power 4 / pi, and each link has 38 dBm of its own. The noise is
    -114 dBm, and SINRs count up to 30 dB. Users do not move.
    """
    return {"gains": _in_random_cells(stream, count, links, 1)[:, 0], **_DOWNLINK}


def on_two_channels(stream: Stream, count: int, links: int) -> Arguments:
    """The cells of cellular-20, where each link takes one of 2 channels and a power on it.

    That is the task of Nasir and Guo (GitHub: sinannasir/Spectrum-Power-Allocation). The channels
    share the loss and the shadowing, and fade independently.
    """
    return {"gains": _in_random_cells(stream, count, links, 2), **_DOWNLINK}


def on_four_channels(stream: Stream, count: int, links: int) -> Arguments:
    """As cellular-20-on-2, with 4 channels."""
    return {"gains": _in_random_cells(stream, count, links, 4), **_DOWNLINK}


def _in_random_cells(stream: Stream, count: int, links: int, channels: int) -> Numbers:
    sites = 800 * _spiral(links // 2)
    home = stream.uniform((count, links), 0, len(sites)).astype(np.intp)
    offset, misplaced = np.zeros(home.shape, complex), np.ones(home.shape, bool)
    while misplaced.any():
        offset[misplaced] = stream.in_square(int(misplaced.sum()), -500, 500)
        misplaced = ((offset[..., None] * _NEIGHBOURS).real.max(-1) > 400) | (abs(offset) <= 35)
    apart = distances(sites[home] + offset, sites) / 1000
    gains = from_db(-128.1) * apart**-3.76 * stream.shadowing(apart.shape, 10)
    gains = gains[:, None] * (4 / np.pi * stream.fading((count, channels, *apart.shape[1:])))
    return np.take_along_axis(gains, home[:, None, None], -1)


def full_cells(stream: Stream, count: int, links: int) -> Arguments:
    """One slot of the downlink of Meng et al. (GitHub: mengxiaomao/PA_TWC).

    Five by five cells 2 km apart each have four users, 10 m to 1 km from the station, and hear two
    rings of cells. The loss is 120.9 dB at 1 km with the exponent 3.76. Powers, noise and the cap
    are those of cellular-20. Each pair of user and station has 8 dB of shadowing and Rayleigh
    fading. Their code instead gives each pair of links a shadowing of 34.7 dB, and adds amplitudes
    in its fading.
    """
    cells, home = math.ceil(links / 4), np.arange(links) // 4
    row, column = np.divmod(np.arange(cells), math.ceil(math.sqrt(cells)))
    sites = 2 * column + row % 2 + 1j * math.sqrt(3) * row
    users = sites[home] + stream.uniform((count, links), 0.01, 1) * stream.direction((count, links))
    gains = from_db(-120.9) * distances(users, sites) ** -3.76
    gains *= stream.shadowing(gains.shape, 8) * stream.fading(gains.shape)
    return {"gains": (gains * (distances(sites[home], sites) < 4.01))[..., home], **_DOWNLINK}


def _spiral(cells: int) -> Numbers:
    """Return the sites of a hexagonal grid of spacing 1, from the centre outwards."""
    sites = [0j]
    for site in sites:
        if len(sites) >= cells:
            break
        sites += [new for new in site + _NEIGHBOURS if abs(new - np.array(sites)).min() > 0.5]
    return np.array(sites[:cells])
