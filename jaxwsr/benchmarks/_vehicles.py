"""Vehicles in a grid of streets, which share the channels of their uplinks."""

import numpy as np

from jaxwsr._core.arrays import Floats
from jaxwsr.benchmarks._stream import Stream
from jaxwsr.benchmarks._units import Arguments, from_db, watts

# In metres: a block, and the middles of the two lanes on each side of a street.
_WIDTH, _HEIGHT, _LANES = 125.0, 216.5, np.array([0.875, 2.625])
# In dB: two antennas' gains, less the noise figure.
_GAIN = 3 + 3 - 9


def vehicles(stream: Stream, count: int, links: int) -> Arguments:
    """One slot of the vehicular network of Liang et al. (GitHub: le-liang/MARLspectrumSharingV2X).

    Four vehicles drive in the four directions of a grid of 375 m by 650 m. Each sends to its
    nearest neighbour on one of 4 channels, at 23, 15 or 5 dBm or not at all. Vehicle c also sends
    to the station on channel c, at 23 dBm, which counts as noise on top of -114 dBm. The loss is
    that code's at 2 GHz, with 3 dB of shadowing and Rayleigh fading. The objective is the sum rate
    between the vehicles, where theirs is to deliver a payload in time.
    """
    street, lane = (stream.uniform(count, 0, n).astype(np.intp) for n in (3, 2))
    rising, falling = _LANES[lane], -_LANES[1 - lane]
    along = stream.uniform((links, count), 0, 3)
    x = [(street + 1) * _WIDTH + falling, street * _WIDTH + rising, *(along[2:] * _WIDTH)]
    y = [*(along[:2] * _HEIGHT), street * _HEIGHT + rising, (street + 1) * _HEIGHT + falling]
    across, up = (abs(z[:, None] - z[..., None]) for z in (np.stack(x, 1), np.stack(y, 1)))
    own, distance = np.eye(links, dtype=bool), np.hypot(across, up)
    corner = np.minimum(_around_a_corner(across, up), _around_a_corner(up, across))
    loss = np.where(np.minimum(across, up) < 7, _in_sight(distance), corner)
    shadowing = np.triu(3 * stream.normal(loss.shape), 1)
    mean = from_db(_GAIN - np.where(own, 50, loss) - shadowing - shadowing.mT)
    heard = mean[:, None] * stream.fading((count, links, links, links))
    nearest = np.where(own, np.inf, distance).argmin(2)
    gains = np.take_along_axis(heard, nearest[:, None, :, None], 2)
    uplinks = watts(23) * gains.diagonal(axis1=1, axis2=3).mT
    levels = 0.0, from_db(5 - 23), from_db(15 - 23), 1.0
    return {
        "gains": gains,
        "noise": watts(-114) + uplinks,
        "max_power": watts(23),
        "power_levels": levels,
    }


def _in_sight(distance: Floats) -> Floats:
    """Return the loss in dB, for antennas at 1.5 m."""
    decades, band = np.log10(np.maximum(distance, 3)), np.log10(2 / 5)
    far = 40 * decades + 9.45 - 34.6 * np.log10(1.5) + 2.7 * band
    loss: Floats = np.where(distance < 20 / 3, 22.7 * decades + 41 + 20 * band, far)
    return loss


def _around_a_corner(first: Floats, second: Floats) -> Floats:
    exponent = np.maximum(2.8 - 0.0024 * second, 1.84)
    turn = exponent * (10 * np.log10(np.maximum(second, 1)) - 12.5) + 20 + 3 * np.log10(2 / 5)
    loss: Floats = _in_sight(first) + turn
    return loss
