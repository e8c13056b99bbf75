"""Loaded by every process that a test starts, and by its children."""

import os
import signal
import sys
import time
from pathlib import Path


def keep_to_loopback(event, arguments):
    """Refuse to bind or connect to any other address, and leave a trace that fails the test."""
    if event in ("socket.bind", "socket.connect", "socket.sendto"):
        address = arguments[1]
        if isinstance(address, tuple) and address[0] not in ("127.0.0.1", "::1", "localhost"):
            (FOLDER / "outside").write_text(f"{event} {address}")
            raise PermissionError(f"{address} is not on loopback")


def stall_after(chunks):
    """Hang in the middle of a run, so that a test knows what is saved when it strikes."""
    from jaxwsr._sweep.task import Task

    real, begun = Task.run, []

    def run(task):
        begun.append(task)
        if len(begun) > chunks:
            (FOLDER / "stalled").write_text(str(os.getpid()))
            time.sleep(600)
        return real(task)

    Task.run = run


if __name__ == "sitecustomize":
    FOLDER = Path(os.environ["TEST_FOLDER"])
    sys.addaudithook(keep_to_loopback)
    # A shell's background jobs inherit an ignored Ctrl-C.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if "TEST_STALL_AFTER" in os.environ:
        stall_after(int(os.environ["TEST_STALL_AFTER"]))
