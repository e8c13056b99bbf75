"""What the host does, with a GPU's settings and a device that takes no time."""

import time
from concurrent.futures import Future
from contextlib import ExitStack
from functools import partial
from unittest import mock

import jax
import numpy as np

import jaxwsr
from experiments.tables import header, row
from jaxwsr._devices import device
from jaxwsr._devices.workers import Workers
from jaxwsr._search import runner
from jaxwsr._search.shapes import Shapes

# For each number of links, the channels of a sweep and the microseconds that each may take.
SWEEPS = {4: (10**6, 0.5), 8: (2 * 10**5, 1), 12: (5 * 10**4, 2), 20: (10**4, 8)}
NOISE, REPEATS = 0.01, 5


def run(options):
    header("links", "channels", "host, µs", "target", "bytes up", "bytes down", "lanes filled")
    for links, (count, target) in ({3: (300, "")} if options.quick else SWEEPS).items():
        gains = jaxwsr.channels.rayleigh(count, links, seed=options.seed)
        meter, seconds = Meter(tile=2048 if options.quick else None), []
        with meter.installed():
            for _ in range(1 + REPEATS):
                started = time.perf_counter()
                solution = jaxwsr.solve(jaxwsr.Network(gains, NOISE, 1), progress=False)
                seconds.append(time.perf_counter() - started)
                meter.rewind()
        if not (solution.status == "optimal").all():
            raise RuntimeError(f"some channels of {links} links are not proven")
        moved = (f"{each / count:,.0f}" for each in (meter.bytes_up, meter.bytes_down))
        each, filled = 1e6 * np.median(seconds[1:]) / count, solution.boxes.sum() / meter.lanes
        row(links, f"{count:,}", f"{each:.2f}", target, *moved, f"{filled:.0%}")


class Meter:
    """Has the CPU stand in for a GPU, and counts the bytes and the lanes of a solve.

    All jobs run in the host's own thread. After `rewind`, the same solve gets what it got the
    first time, from a device that takes no time. Starting a step or a transfer is then free too.
    """

    def __init__(self, tile=None):
        self._tile, self._tape, self._replay = tile, [], None
        self.bytes_up = self.bytes_down = self.lanes = 0

    def rewind(self):
        self._replay = iter(self._tape)

    def installed(self):
        kind, choose, report = device.RemoteDevice, Shapes.choose, runner._report
        step, up, down = kind.step, kind.upload, kind.download

        def submit(workers, work, sort=None):
            future = Future()
            future.set_result(workers._run(work, workers._devices[0]))
            return future

        def upload(own, array):
            self.bytes_up += array.nbytes * isinstance(array, np.ndarray)
            return up(own, array)

        def download(own, array):
            self.bytes_down += array.nbytes
            return down(own, array)

        def counted(state, *others):
            if not self._replay:
                self.lanes += 2 * int(state.rounds) * self._shapes.lanes
            return report(state, *others)

        def on_a_card(_, variables, tile, bulk=0):
            self._shapes = choose("gpu", variables, tile or self._tile, bulk)
            return self._shapes

        stack = ExitStack()
        for patch in (
            mock.patch.dict(device.KINDS, cpu=kind),
            mock.patch.object(Shapes, "choose", on_a_card),
            mock.patch.object(Workers, "submit", submit),
            # With a clock that stands still, each solve makes the same calls.
            mock.patch.multiple(runner, _report=counted, time=mock.Mock(monotonic=lambda: 1.0)),
            mock.patch.multiple(
                kind,
                step=lambda *given, **named: partial(self._taped, step(*given, **named)),
                upload=lambda *given: self._taped(upload, *given),
                download=lambda *given: self._taped(download, *given),
            ),
        ):
            stack.enter_context(patch)
        return stack

    def _taped(self, function, *arguments):
        if self._replay:
            return next(self._replay)
        result = function(*arguments)
        self._tape.append(jax.tree.map(_as_the_host_sees_it, result))
        return result


def _as_the_host_sees_it(array):
    """Of an array on the device, the host knows only the shape."""
    if isinstance(array, np.ndarray) or not array.ndim:
        return np.array(array)
    return jax.ShapeDtypeStruct(array.shape, array.dtype)
