"""Settings in which each transmitter has a receiver of its own nearby."""

import numpy as np

from jaxwsr._core.arrays import Floats
from jaxwsr._core.propagation import itu1411_gain
from jaxwsr.benchmarks._stream import Stream
from jaxwsr.benchmarks._units import Arguments, distances, from_db, watts

_OUTDOOR = {"noise": watts(-169) * 5e6, "max_power": watts(40)}
_ON_OFF = {"power_levels": (0, 1)}


def ad_hoc(stream: Stream, count: int, links: int) -> Arguments:
    """The ad hoc networks of Chowdhury et al. (GitHub: ArCho48/Unrolled-WMMSE).

    Transmitters lie in a square of side 40, and each receiver within 5 of its own on both axes. The
    amplitude is the distance to the power -2.2, times Rayleigh fading of scale 1. The noise is -91
    dB and the power 1. Their data keep one layout and draw only the fading again, but here each
    channel has its own.
    """
    tx = stream.in_square((count, links), -links, links)
    rx = tx + stream.in_square(tx.shape, -links / 4, links / 4)
    gains = 2 * stream.fading((count, links, links)) * distances(rx, tx) ** -4.4
    return {"gains": gains, "noise": from_db(-91), "max_power": 1.0}


def small_scheduling(stream: Stream, count: int, links: int) -> Arguments:
    """On/off links of Naderializadeh (GitHub: navid-naderi/LinkSchedulingGNNs_SupervisionStudy).

    Transmitters lie at least 35 m apart in a square of 250 m, with receivers 10 to 50 m away. The
    loss is 39 dB at 1 m, with the exponent 2 up to 100 m and 4 beyond, and 7 dB of shadowing. The
    power is 10 dBm, and the noise -174 dBm/Hz over 10 MHz. As in that code, all links of a layout
    point the same way, and receivers outside the square move to its edge.
    """
    tx = np.zeros((count, links), complex)
    while (crowded := np.tril(distances(tx, tx) < 35, -1).any((1, 2))).any():
        tx[crowded] = stream.in_square((int(crowded.sum()), links), 0, 250)
    rx = tx + np.sqrt(stream.uniform(tx.shape, 10**2, 50**2)) * stream.direction((count, 1))
    apart = distances(rx.real.clip(0, 250) + 1j * rx.imag.clip(0, 250), tx)
    gains = from_db(-39) / (apart * np.maximum(apart / 100, 1)) ** 2
    gains *= stream.shadowing(gains.shape, 7)
    return {"gains": gains, "noise": watts(-174) * 1e7, "max_power": watts(10), **_ON_OFF}


def scheduling(stream: Stream, count: int, links: int) -> Arguments:
    """On/off links of Cui et al. (GitHub: willtop/Spatial_Deep_Learning_for_Wireless_Scheduling).

    Links of 2 to 65 m lie in a square of 1 km, with the path loss of ITU-R P.1411, 2.5 dB more on
    direct paths and no fading. The power is 40 dBm, the noise -169 dBm/Hz over 5 MHz, and the SINR
    gap 6 dB. Their FPLinQ leaves out the gap while it iterates, and ours does not.
    """
    return _with_gap(_with_antennas(stream, count, links, 1000))


def dense_scheduling(stream: Stream, count: int, links: int) -> Arguments:
    """The links of scheduling-50 in a square of 500 m."""
    return _with_gap(_with_antennas(stream, count, links, 500))


def scheduling_without_gap(stream: Stream, count: int, links: int) -> Arguments:
    """On/off links of Lee et al. (GitHub: mengyuan-lee/graph_embedding_link_scheduling).

    It is scheduling-50-dense without the antenna gain and the SINR gap. Their code squares each
    power gain once more, which is not done here.
    """
    return {"gains": itu1411_gain(_layouts(stream, count, links, 500, 0)), **_OUTDOOR, **_ON_OFF}


def faded(stream: Stream, count: int, links: int) -> Arguments:
    """The device-to-device links of Shen et al. (GitHub: yshenaw/GNN-Resource-Management).

    It is scheduling-50 with 8 dB of shadowing and Rayleigh fading, continuous powers and no gap.
    """
    gains = _with_antennas(stream, count, links, 1000)
    gains *= stream.fading(gains.shape) * stream.shadowing(gains.shape, 8)
    return {"gains": gains, **_OUTDOOR}


def _with_gap(gains: Floats) -> Arguments:
    return {"gains": gains, "sinr_gap": from_db(6), **_OUTDOOR, **_ON_OFF}


def _with_antennas(stream: Stream, count: int, links: int, side: float) -> Floats:
    gains: Floats = itu1411_gain(_layouts(stream, count, links, side, 1))
    gains *= from_db(2.5 * np.eye(links))
    return gains


def _layouts(stream: Stream, count: int, links: int, side: float, nearest: float) -> Floats:
    """Return distances. Each receiver is in the square, and ``nearest`` from all transmitters."""
    tx = stream.in_square((count, links), 0, side)
    rx, misplaced = np.zeros_like(tx), np.ones(tx.shape, bool)
    while left := int(misplaced.sum()):
        rx[misplaced] = tx[misplaced] + stream.uniform(left, 2, 65) * stream.direction(left)
        outside = (np.minimum(rx.real, rx.imag) < 0) | (np.maximum(rx.real, rx.imag) > side)
        misplaced = outside | (distances(rx, tx).min(-1) < nearest)
    return distances(rx, tx)
