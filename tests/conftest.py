import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("JAXWSR_EXAMPLES", "25")),
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference():
    """The folder of published channels and optima, which is not part of the project."""
    folder = os.environ.get("JAXWSR_REFERENCE")
    if not folder:
        pytest.skip("JAXWSR_REFERENCE is not set")
    return Path(folder)
