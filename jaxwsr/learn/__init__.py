"""Learn from exact optima: their gradient, losses against them, and policies to train."""

from jaxwsr.learn._envelope import optimal_value
from jaxwsr.learn._graph import GraphNetwork
from jaxwsr.learn._losses import imitation, regret
from jaxwsr.learn._policy import Policy, load
from jaxwsr.learn._train import train
from jaxwsr.learn._unfolded import UnfoldedWmmse

__all__ = [
    "GraphNetwork",
    "Policy",
    "UnfoldedWmmse",
    "imitation",
    "load",
    "optimal_value",
    "regret",
    "train",
]
