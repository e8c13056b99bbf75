import gc
import os
import sys
from pathlib import Path
from unittest import mock

import pytest
from hypothesis import HealthCheck, settings

from tests.compiler import HASTY_FLAGS

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("JAXWSR_EXAMPLES", "25")),
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_configure(config):
    """Set the environment, which the workers and the tests' subprocesses inherit."""
    os.environ.setdefault("XLA_FLAGS", HASTY_FLAGS)
    # The workers already use every core.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # The cache gets no limit on its size, or each write would scan it under a lock.
    folder = os.environ.get("JAXWSR_TEST_CACHE", config.rootpath / ".jax_cache")
    os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(folder))
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.1")
    # Tracing leaves millions of objects, which the collector would scan again and again.
    gc.set_threshold(100_000, 20, 100)


@pytest.fixture(autouse=True, scope="module")
def room_to_compile():
    """Compiled code takes memory maps, of which Linux allows 65,530. XLA aborts at that limit."""
    maps = Path("/proc/self/maps")
    if "jax" in sys.modules and maps.exists() and maps.read_bytes().count(b"\n") > 30_000:
        sys.modules["jax"].clear_caches()
        gc.collect()


@pytest.fixture(scope="session")
def reference():
    """The folder of published channels and optima, which is not part of the project."""
    folder = os.environ.get("JAXWSR_REFERENCE")
    if not folder:
        pytest.skip("JAXWSR_REFERENCE is not set")
    return Path(folder)


@pytest.fixture
def own_lists(monkeypatch):
    """Let a test add to the lists of models, objectives and methods."""
    from jaxwsr._objectives import OBJECTIVES
    from jaxwsr._solve import choice
    from jaxwsr.models._catalogue import SYSTEMS

    monkeypatch.setattr(choice, "METHODS", list(choice.METHODS))
    with mock.patch.dict(SYSTEMS), mock.patch.dict(OBJECTIVES):
        yield
