"""Real processes, real signals, and a real Dask cluster on loopback."""

import json
import os
import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import jaxwsr
from jaxwsr._cli import main
from jaxwsr._sweep.chunks import FIRST_SIZE
from jaxwsr.files import load_solution
from tests.sweeping import FLAGS, GAINS, NOISE, Processes, assert_proven

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals"),
]
SOLVE = ["solve", "gains.npy", *FLAGS, "--out", "optima.npz"]
# This objective compiles nothing, which saves each process seconds.
QUICK = [*SOLVE, "--objective", "min-rate"]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def assert_verified(out, *flags):
    assert (load_solution(out).status == "optimal").all()
    assert main(["verify", out, "--tries", "400", *flags]) == 0


@pytest.fixture
def processes(tmp_path, tmp_path_factory, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("gains.npy", GAINS)
    started = Processes(tmp_path, tmp_path_factory.getbasetemp() / "compiled")
    yield started
    started.close()


@pytest.mark.parametrize("name", ["SIGKILL", "SIGINT"])
def test_a_killed_run_goes_on(name, processes, capsys):
    run = processes.start("jaxwsr", *QUICK, stall_after=1)
    processes.wait_for("stalled")
    assert main(QUICK) == 2
    assert "another run is writing it" in capsys.readouterr().err

    run.send_signal(getattr(signal, name))
    assert run.wait(60) == (130 if name == "SIGINT" else -9)
    assert "Traceback" not in run.log.read_text()
    assert not os.path.exists("optima.npz")

    assert main(QUICK) == 0
    assert f"Resuming from {FIRST_SIZE} of 60" in capsys.readouterr().err
    assert_verified("optima.npz")
    assert not os.path.exists("optima.npz.partial")


def test_local_workers(processes):
    pytest.importorskip("distributed")
    run = processes.start("jaxwsr", *SOLVE, "--workers", "2", "--quiet")
    assert run.wait(300) == 0, run.log.read_text()
    assert len(run.log.read_text().splitlines()) == 5, run.log.read_text()
    assert_proven(load_solution("optima.npz"))


def test_local_workers_keep_their_freed_memory(processes):
    pytest.importorskip("distributed")
    Path("probe.py").write_text(
        """if __name__ == "__main__":
        import os
        from jaxwsr._cli import cluster
        with cluster.connect(1, None) as client:
            print(client.submit(os.getenv, "MALLOC_TRIM_THRESHOLD_", "unset").result())"""
    )
    run = processes.start("probe")
    assert run.wait(120) == 0, run.log.read_text()
    assert run.log.read_text() == os.environ.get("MALLOC_TRIM_THRESHOLD_", "unset") + "\n"


def test_a_paused_worker_is_reported(processes):
    pytest.importorskip("distributed")
    processes.start("dask", "scheduler", *LOOPBACK, "--port", "0", "--scheduler-file", "at.json")
    address = json.loads(processes.wait_for("at.json"))["address"]
    worker = ["dask", "worker", address, *LOOPBACK, "--no-nanny", "--nthreads", "1"]
    processes.start(*worker, "--memory-limit", "10MiB")
    run = processes.start("jaxwsr", *QUICK, "--scheduler", address, "--quiet")
    deadline = time.monotonic() + 120
    while "limit of 10 MiB" not in run.log.read_text():
        assert run.poll() is None, run.log.read_text()
        assert time.monotonic() < deadline
        time.sleep(0.1)
    assert run.log.read_text().count("jaxwsr: warning: Dask has paused the worker") == 1
    processes.start(*worker, "--memory-limit", "0")
    assert run.wait(120) == 0, run.log.read_text()
    assert_verified("optima.npz")


def test_a_worker_dies_in_mid_run(processes):
    distributed = pytest.importorskip("distributed")
    processes.start("dask", "scheduler", *LOOPBACK, "--port", "0", "--scheduler-file", "at.json")
    address = json.loads(processes.wait_for("at.json"))["address"]
    worker = ["dask", "worker", address, *LOOPBACK, "--no-nanny", "--nthreads", "1"]
    victim = processes.start(*worker, stall_after=1)
    with ThreadPoolExecutor(1) as pool:
        code = pool.submit(main, [*QUICK, "--scheduler", address, "--time-limit", "300"])
        assert int(processes.wait_for("stalled")) == victim.pid
        victim.kill()
        processes.start(*worker)
        assert code.result() == 0
    assert_verified("optima.npz")

    with distributed.Client(address, set_as_default=False) as client:
        network = jaxwsr.Network(GAINS, 2 * NOISE, 1)
        jaxwsr.sweep(network, jaxwsr.MinRate(), out="python.h5", client=client)
        assert_verified("python.h5", "--channels", "gains.npy")
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 2
