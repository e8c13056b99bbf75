"""Calls whose right answers are known: single programs, and sequences that share variables.

A script takes dice, the precisions to choose from and a `Log`.
"""

import dataclasses
import time
from collections import Counter
from functools import partial
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np

import jaxwsr
from experiments.soak import calls, programs

# Tracing a long formula takes a while, and so a time limit can fall in the middle of it.
_TRACING = 0.15
_TIME_LIMITS = (0, 0.1, 0.3, 0.5, 0.8, 1.2, 2)
# Once compiled, a call may overrun its time limit by this many seconds, even on a busy machine.
_OVERRUN = 3


@dataclasses.dataclass
class Log:
    """Counts of statuses, and the kind, instance and description of each fault."""

    counts: Counter = dataclasses.field(default_factory=Counter)
    faults: list = dataclasses.field(default_factory=list)

    def answer(self, call, options):
        """Return the call's answer, or None."""
        answer, trouble = calls.watched(partial(call, **options))
        if trouble:
            self.faults.append(("warning" if answer else "crash", 0, f"{trouble} with {options}"))
        return answer

    def check(self, program, call, options):
        if (answer := self.answer(call, options)) is None:
            return
        self.counts.update(answer.status.tolist())
        for kind, mask in program.faults(options, answer).items():
            for row in np.flatnonzero(mask):
                found = f"{calls.summary(answer, row)}, x {answer.x[row, 0]}"
                self.faults.append((kind, row, f"{found}; {program.describe(row)}; {options}"))


def single(draw, dice, precisions, log, method="auto"):
    """Solve a batch of programs in the ways of any other batch."""
    program = draw(dice)
    log.counts["instances"] += dice.count
    for count, options in calls.draw_calls(dice.rng, dice.count, method, precisions, 300):
        if count == dice.count:
            log.check(program, partial(maximize, program), options)


def long_batch(dice, precisions, log):
    """Give far too little time for the batch. Only the clock is checked, so nothing is counted."""
    options = _options(dice, precisions, time_limit=0.5)
    gains = 1 + 8 * dice.even()
    maximize(programs.root(gains[:1]), **options | {"time_limit": None})
    started = time.monotonic()
    log.answer(partial(maximize, programs.root(gains)), options)
    if (took := time.monotonic() - started) > options["time_limit"] + _OVERRUN:
        log.faults.append(("overrun", 0, f"{took:.1f} s with {options}"))


def sequence(way, dice, precisions, log):
    """Loop over a variable that the function reads, with time limits, and then again without."""
    shared = SimpleNamespace(gain=np.zeros(1), in_call=False, late=0)

    def gain():
        shared.late += not shared.in_call
        return shared.gain

    call, gains = way(gain), np.sort(1 + 8 * dice.even())[::-1]
    log.counts["instances"] += dice.count
    limits = [{"time_limit": limit} for limit in dice.rng.permutation(_TIME_LIMITS).tolist()]
    rounds = [*zip(gains, limits, strict=False), *((each, {}) for each in gains)]
    for value, limit in rounds:
        shared.gain[:], shared.in_call = value, True
        log.check(programs.root(np.array([value])), call, _options(dice, precisions, **limit))
        shared.gain[:], shared.in_call = 0.5, False
        time.sleep(4 * _TRACING * len(limit))
    if shared.late:
        log.faults.append(("late call", 0, f"the user's code ran {shared.late} times too late"))


def closure(gain):
    def objective(x, y):
        time.sleep(_TRACING)
        return jnp.sum(gain() * jnp.sqrt(x) - y)

    return partial(jaxwsr.maximize, objective, [[0.0]], [[40.0]], progress=False)


def callback(gain):
    def call(**options):
        factor = gain()[0]

        def on_host(x):
            gain()
            return factor * np.sqrt(x)

        def objective(x, y):
            shape = jax.ShapeDtypeStruct((), x.dtype)
            return jax.pure_callback(on_host, shape, x[0], vmap_method="expand_dims") - y[0]

        return jaxwsr.maximize(objective, [[0.0]], [[40.0]], progress=False, **options)

    return call


def rate_function(gain):
    """The best of ``gain sqrt(x) - x``, as a rate that a single link reaches at full power."""

    def rate(sinr):
        time.sleep(_TRACING)
        return gain()[0] ** 2 / 4 * jnp.minimum(sinr, 1)

    def call(**options):
        network = jaxwsr.Network([[[2.0]]], 1, 1)
        options["method"] = jaxwsr.methods.Sinr(rate=rate)
        found = jaxwsr.solve(network, progress=False, **options)
        return dataclasses.replace(found, x=found.x * gain() ** 2 / 4)

    return call


def _options(dice, precisions, **more):
    precision = precisions[dice.rng.integers(len(precisions))]
    usual = {"method": "auto", "atol": 1e-2, "rtol": 0, "max_boxes": 2000}
    return usual | {"precision": precision} | more


def maximize(program, **options):
    def constraints(x, y, given):
        return jnp.stack([given["allowed"][0] - y[0], x[0] - given["allowed"][1]])

    def written(function):
        return function and (lambda x, y, given: function(jax, x[0], y[0], given["a"]))

    return jaxwsr.maximize(
        written(program.objective),
        *np.hsplit(program.limits, 2),
        denominator=written(program.denominator),
        constraints=[constraints],
        parameters={"a": program.a, "allowed": program.allowed},
        progress=False,
        **options,
    )
