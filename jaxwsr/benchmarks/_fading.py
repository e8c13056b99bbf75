"""Settings without geometry."""

import numpy as np

from jaxwsr.benchmarks._stream import Stream
from jaxwsr.benchmarks._units import Arguments


def gaussian(stream: Stream, count: int, links: int) -> Arguments:
    """The Gaussian interference channel of Sun et al. (GitHub: Haoran-S/TSP-DNN).

    Rayleigh fading of mean 1 on every path, with noise 1 and power 1.
    """
    return {"gains": stream.fading((count, links, links)), "noise": 1.0, "max_power": 1.0}


def weighted(stream: Stream, count: int, links: int) -> Arguments:
    """The weighted Gaussian channel of Shen et al. (GitHub: yshenaw/GNN-Resource-Management).

    Rayleigh fading with noise 0.1, power 1 and weights uniform between 0 and 1. Their script prints
    rates in nat, and ours are in bit.
    """
    return pcnet(stream, count, links) | {"weights": stream.uniform((count, links))}


def pcnet(stream: Stream, count: int, links: int) -> Arguments:
    """The Rayleigh channels of PCNet, by Liang et al. (GitHub: ShenGroup/PCNet-ePCNet).

    The SNR is 10 dB. Their code rounds the network's output to on or off, but any power is allowed.
    """
    return gaussian(stream, count, links) | {"noise": 0.1}


def weak(stream: Stream, count: int, links: int) -> Arguments:
    """Many users with weak interference, after Experiment 3 of Tan et al. (2011).

    The paper does not say how it drew them. Here direct gains are uniform between 0.5 and 1, with
    noise 0.1 and power 1. Cross gains are uniform from 0, and add up to three times the noise.
    """
    cross = stream.uniform((count, links, links), 0, 0.6 / (links - 1))
    direct = stream.uniform((count, links, 1), 0.5, 1)
    return {"gains": np.where(np.eye(links), direct, cross), "noise": 0.1, "max_power": 1.0}
