"""Hand a case to the solver, with drawn options."""

import traceback
import warnings
from pathlib import Path
from typing import NamedTuple

import jax.numpy as jnp

import jaxwsr
from experiments.soak.case import each_array
from experiments.soak.formulas import FORMULAS
from experiments.soak.multicarrier import SHARED

# Pairs of atol and rtol: the usual ones, and those near the rounding of float32 and of float64.
_USUAL = ((1e-2, 0), (1e-3, 0), (1e-3, 0), (0, 1e-2), (0, 1e-4), (1e-5, 1e-5), (0, 0.5), (3, 0))
_TIGHT = ((0, 1e-5), (1e-6, 0), (0, 1e-7), (1e-9, 0), (0, 1e-12), (0, 1e-15), (0, 0), (0, 0))
# A search that takes one box at a time gets only this many instances.
_FEW = 8


class Call(NamedTuple):
    """The options of one call, which takes the first ``count`` instances of a batch."""

    count: int
    options: dict


def draw_calls(rng, count, method, precisions, max_boxes):
    """Return a call with a tight tolerance, and one with a usual tolerance or an early stop."""

    def pick(choices):
        return choices[rng.integers(len(choices))]

    def call(count, tolerances, **more):
        atol, rtol = pick(tolerances)
        options = {"method": method, "precision": pick(precisions), "max_boxes": max_boxes}
        return Call(count, options | {"atol": atol, "rtol": rtol} | more)

    few, memory = min(count, _FEW), jaxwsr.Resources(memory=4096)
    second = (
        call(count, _USUAL),
        call(count, _USUAL),
        call(count, _USUAL, history=True),
        call(count, _USUAL + _TIGHT, max_boxes=pick((0, 1, 2, 3, 7, 20, 50))),
        call(count, _USUAL + _TIGHT, time_limit=pick((0, 0.01, 0.03, 0.1))),
    )
    third = (
        call(few, _TIGHT, max_boxes=min(max_boxes, 60), resources=memory),
        call(few, _USUAL, max_boxes=min(max_boxes, 30), history="stepwise"),
    )
    return [call(count, _TIGHT), pick(second), *([pick(third)] if rng.random() < 0.3 else [])]


def posed(case):
    """Return the model and the objective, as the solver takes them."""
    if case.model == "Multicarrier":
        model = _multicarrier(case.arguments)
    else:
        home = jaxwsr if case.model == "Network" else jaxwsr.models
        model = getattr(home, case.model)(**case.arguments)
    return model, getattr(jaxwsr, case.objective)(**case.terms)


def answer(case, options):
    """Return the solver's answer."""
    if case.model in FORMULAS:
        return _maximize(case, options)
    model, objective = posed(case)
    if case.sharing is None:
        return jaxwsr.solve(model, objective, progress=False, **options)
    options = {name: value for name, value in options.items() if name != "history"}
    return jaxwsr.time_share(model, objective, progress=False, **case.sharing, **options)


def attempt(case, options):
    return watched(lambda: answer(case, options))


def watched(call):
    """Return the answer, or None, and a description of any exception or RuntimeWarning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RuntimeWarning)
        try:
            found = call()
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            return None, f"{error!r:.200} at {Path(place.filename).name}:{place.lineno}"
    for warning in caught:
        if issubclass(warning.category, RuntimeWarning):
            return found, f"{warning.message!r} at {Path(warning.filename).name}:{warning.lineno}"
    return found, None


def summary(answer, row):
    numbers = f"value {answer.value[row]}, bound {answer.bound[row]}, {answer.boxes[row]} boxes"
    return f"{answer.status[row]}, {numbers}"


def _multicarrier(arguments):
    given = {
        name: each_array(lambda array: array[:, None], value) if name in SHARED else value
        for name, value in arguments.items()
    }
    names = "channel_power", "channel_budget", "one_link", "one_channel"
    own = {name: given.pop(name) for name in names if name in given}
    return jaxwsr.models.Multicarrier(jaxwsr.Network(**given), **own)


def _maximize(case, options):
    formula, given = FORMULAS[case.model], case.arguments

    def objective(x, y, parameters):
        plus, minus = formula(jnp, x, y, parameters["a"])[0]
        return plus - minus

    def constraints(x, y, parameters):
        sides = [plus - minus for plus, minus in formula(jnp, x, y, parameters["a"])[1:]]
        return jnp.stack(sides) - parameters["level"]

    return jaxwsr.maximize(
        objective,
        given["lower"],
        given["upper"],
        constraints=[constraints],
        parameters={name: given[name] for name in ("a", "level")},
        progress=False,
        **options,
    )
