"""Print which method takes which model, constraint and objective, as the manual's table has it.

The tests walk the same problems, and check each against brute force.
"""

import functools
import inspect
import itertools

import numpy as np

import jaxwsr
from jaxwsr import models
from jaxwsr._solve.choice import METHODS, choose

METHOD_NAMES = list(dict.fromkeys(method._name for method in METHODS))
OBJECTIVES = {
    "SumRate": jaxwsr.SumRate([1, 0.7]),
    "MinRate": jaxwsr.MinRate([1, 0.7]),
    "ProportionalFair": jaxwsr.ProportionalFair([1, 0.7]),
    "GlobalEfficiency": jaxwsr.GlobalEfficiency([2, 3], 1),
    "SumEfficiency": jaxwsr.SumEfficiency([2, 3], 1, [1, 0.7]),
    "MinEfficiency": jaxwsr.MinEfficiency([2, 3], 1, [1, 0.7]),
}
# A downlink's efficiency counts only the total power.
_OF_DOWNLINK = OBJECTIVES | {"GlobalEfficiency": jaxwsr.GlobalEfficiency(2, 1)}
CONSTRAINTS = {
    "none": {},
    "budget": {"budget": ([1, 2], 0.9)},
    "min_rate": {"min_rate": [0, 0.45]},
    "power_floor": {"power_floor": [0, 0.3]},
    "sinr_cap": {"sinr_cap": [1.5, 4]},
    "power_levels": {"power_levels": [0, 0.3, 1]},
    "min_sum_rate": {"min_sum_rate": ([0.1, 1], 1.4)},
}
_GAINS = {"gains": [[9, 2], [3, 4]], "noise": 1, "max_power": 1}
_CHANNELS = np.random.default_rng(0).normal(size=(2, 2, 2, 2)) @ [1, 1j]
_ANTENNAS = {"channels": _CHANNELS, "noise": 0.3, "max_power": 1}


@functools.wraps(jaxwsr.Network, updated=())
def on_two_channels(gains, **arguments):
    return models.Multicarrier(jaxwsr.Network([gains, np.flip(gains) / 2], **arguments))


MODELS = {
    "Network": (jaxwsr.Network, _GAINS),
    "infinite gains": (jaxwsr.Network, _GAINS | {"gains": [[9, np.inf], [3, 4]]}),
    "listens_to": (
        jaxwsr.Network,
        _GAINS | {"gains": [[9, 2], [6, 0.2], [3, 4]], "listens_to": [0, 0, 1]},
    ),
    "Multicarrier": (on_two_channels, _GAINS),
    "Aloha": (models.Aloha, {"link_rate": [3, 1], "collides": True}),
    "Simo": (models.Simo, _ANTENNAS),
    "Miso": (models.Miso, _ANTENNAS),
    "MisoDownlink": (
        models.MisoDownlink,
        {"channels": _CHANNELS[0], "noise": 0.3, "total_power": 1},
    ),
    "JointDecoding": (models.JointDecoding, _GAINS | {"gains": [[9, 2], [7, 4]]}),
}
_LABELS = {
    "infinite gains": "`Network` with infinite gains",
    "listens_to": "`Network` with `listens_to`",
    "JointDecoding": "`RateRegion` and the models built on it",
}


def model_with(name: str, constraint: str):
    """Return a model of two links, or None if it has no such argument."""
    kind, arguments = MODELS[name]
    if CONSTRAINTS[constraint].keys() <= inspect.signature(kind).parameters.keys():
        return kind(**arguments | CONSTRAINTS[constraint])
    return None


def objective_for(name: str, objective: str):
    return (_OF_DOWNLINK if name == "MisoDownlink" else OBJECTIVES)[objective]


def cells():
    """Yield the names of each model, constraint, objective and method that can be stated."""
    for cell in itertools.product(MODELS, CONSTRAINTS, OBJECTIVES, METHOD_NAMES):
        if model_with(*cell[:2]) is not None:
            yield cell


def applies(name: str, constraint: str, objective: str, method: str) -> bool:
    try:
        choose(model_with(name, constraint), objective_for(name, objective), method)
    except ValueError:
        return False
    return True


def table() -> str:
    """Return what each method takes, in Markdown."""
    working = [cell for cell in cells() if applies(*cell)]
    features = [(0, name, _LABELS.get(name, f"`{name}`")) for name in MODELS]
    features += [(1, name, f"`{name}`") for name in CONSTRAINTS if name != "none"]
    features += [(2, name, f"`{name}`") for name in OBJECTIVES]
    rows = [["", *(f'`"{name}"`' for name in METHOD_NAMES)], ["---"] * (1 + len(METHOD_NAMES))]
    for axis, name, label in features:
        takers = {cell[3] for cell in working if cell[axis] == name}
        rows.append([label, *("yes" if method in takers else "" for method in METHOD_NAMES)])
    return "\n".join(f"| {' | '.join(row)} |".replace("  ", " ") for row in rows)


if __name__ == "__main__":
    print(table())
