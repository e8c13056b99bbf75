"""One small solved batch, so that tests of scoring and learning share a compilation."""

import functools

import jaxwsr

LINKS = 4


@functools.cache
def rayleigh(count=64, seed=0):
    network = jaxwsr.Network(jaxwsr.channels.rayleigh(count, LINKS, seed=seed), 0.1, 1)
    return network, jaxwsr.solve(network)
