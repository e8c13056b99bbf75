"""What the host and the bus do for each box, with a GPU's tiles and the CPU in its place."""

import time
from concurrent.futures import Future
from contextlib import ExitStack
from unittest import mock

import jax
import numpy as np
from jaxwsr._search.tile import Explored
from jaxwsr._search.tiling import Tiling

import jaxwsr
from experiments.accelerators.problems import default_kernels, drawn
from experiments.tables import header, row
from jaxwsr._search import bus, device
from jaxwsr._search.goal import Goal

CHANNELS, TILES, TOLERANCE = 400, 24, 0.01


def run(options):
    header("problem", "boxes", "tiles filled", "host, ns", "bytes up", "bytes down")
    for problem in options.problems:
        model, objective = drawn(problem, 5 if options.quick else CHANNELS, options)
        kernels, variables = default_kernels(model, objective)
        tiling = Tiling.choose("gpu", variables, 2048 if options.quick else None, kernels.bulk)
        meter = Meter(tiling, TILES * tiling.size)
        with meter.installed():
            jaxwsr.solve(model, objective, atol=TOLERANCE, progress=False)
            meter.rewind()
            started = time.thread_time()
            boxes = jaxwsr.solve(model, objective, atol=TOLERANCE, progress=False).boxes.sum()
            seconds = time.thread_time() - started
        figures = 1e9 * seconds, meter.bytes_up, meter.bytes_down
        cells = (f"{figure / boxes:,.0f}" for figure in figures)
        row(f"`{problem}`", f"{boxes:,}", f"{boxes / meter.lanes:.0%}", *cells)


class Meter:
    """Counts the bytes of a search, and stops it after about ``most`` boxes.

    The workers' jobs run in the host's own thread. After `rewind`, the same search gets what it
    fetched the first time, from a device that takes no time.
    """

    def __init__(self, tiling, most=float("inf")):
        self._tiling, self._most = tiling, most
        self._tape, self._replay = [], None
        self.bytes_up = self.bytes_down = self.lanes = 0

    def rewind(self):
        self._replay = iter(self._tape)
        self.bytes_up = self.bytes_down = self.lanes = 0

    def installed(self):
        def submit(workers, job):
            future = Future()
            future.set_result(workers._run(job, workers.buses[0]))
            return future

        def counted(*which, jitted=device.jitted):
            def program(*arguments):
                result = self._taped(jitted(*which))(*arguments)
                self.lanes += int(result.count) if isinstance(result, Explored) else 0
                return result

            return program

        up, down = self._taped(bus.RemoteBus.upload), self._taped(bus.RemoteBus.download)

        def upload(own, array):
            self.bytes_up += array.nbytes
            return up(own, array)

        def download(own, array):
            fetched = down(own, array)
            self.bytes_down += fetched.nbytes
            return fetched

        programs = {
            n: self._taped(getattr(bus, n)) for n in ("_resized", "_gathered", "_scattered")
        }
        stack = ExitStack()
        for patch in (
            mock.patch.object(Tiling, "choose", return_value=self._tiling),
            mock.patch.multiple(Goal, seconds_left=lambda _: float(self.lanes < self._most)),
            mock.patch.object(device.Workers, "submit", submit),
            mock.patch.object(device, "jitted", counted),
            mock.patch.multiple(bus, **programs),
            mock.patch.multiple(bus.RemoteBus, upload=upload, download=download),
            mock.patch.object(jax, "device_put", self._taped(jax.device_put)),
        ):
            stack.enter_context(patch)
        return stack

    def _taped(self, function):
        def call(*arguments):
            if self._replay:
                return next(self._replay)
            first = len(self._tape)
            result = function(*arguments)
            self._tape[first:] = [jax.tree.map(_as_the_host_sees_it, result)]
            return result

        return call


def _as_the_host_sees_it(array):
    """Of an array on the device, the host knows only the shape."""
    if isinstance(array, np.ndarray) or not array.ndim:
        return np.array(array)
    return jax.ShapeDtypeStruct(array.shape, array.dtype)
