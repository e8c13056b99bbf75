"""Run families in a process of their own, so that a hang or a hard crash is seen and survived."""

import multiprocessing
from contextlib import nullcontext

import jax

from experiments.soak import tampering, trial


def tallies(batches, weakness):
    """Yield the tally of each batch. They are of one family."""
    tpu = tampering.imitated_tpu() if batches[0].family == "tpu" else nullcontext(set())
    with tpu as perturbed, tampering.weakened(weakness):
        for batch in batches:
            tally = trial.run(batch)
            tally.perturbed |= perturbed
            yield tally


class Watched:
    """A process that is replaced whenever a batch kills it or outlasts the patience."""

    def __init__(self, patience, work=tallies):
        self._patience, self._work, self._process = patience, work, None

    def run(self, batches, weakness):
        """Return the tally of these batches."""
        total, left = trial.Tally(), list(batches)
        while left:
            if self._process is None:
                self._start()
            self._pipe.send((left, weakness))
            while left and self._process is not None:
                total.add(self._receive(left.pop(0)))
        return total

    def close(self):
        if self._process is not None:
            self._process.kill()
            self._process.join()
            self._pipe.close()
            self._process = None

    def _start(self):
        context = multiprocessing.get_context("spawn")  # JAX does not survive a fork.
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs, self._work), daemon=True)
        self._process.start()
        theirs.close()
        self._pipe.recv()

    def _receive(self, batch):
        try:
            if self._pipe.poll(self._patience):
                return self._pipe.recv()
            fault = trial.Fault("hang", batch, 0, f"no answer in {self._patience:g} s")
        except (EOFError, ConnectionError):
            fault = trial.Fault("crash", batch, 0, "the process died")
        self.close()
        return trial.Tally(faults=[fault])


def _serve(pipe, work):
    pipe.send("ready")
    while True:
        for tally in work(*pipe.recv()):
            pipe.send(tally)
        jax.clear_caches()  # Hundreds of kernels would exhaust the process's memory maps.
