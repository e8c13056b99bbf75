"""Queues in a multihop network, served by max-weight scheduling.

``links`` lists a ``(sender, receiver)`` pair of nodes for each link of the network, as in
`jaxwsr.Network.from_nodes`. Each node keeps a queue for each flow, in bit, and a slot carries each
link's rate. Powers come from `jaxwsr.solve`, or from any ``heuristic(network, weights) -> power``.
"""

from jaxwsr.scheduling._queues import Slot, Traffic, backpressure, max_weight

__all__ = ["Slot", "Traffic", "backpressure", "max_weight"]
