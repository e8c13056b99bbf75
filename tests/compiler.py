"""Most of a run is compilation, so the tests turn XLA's optimiser off where they can.

The optimiser changes how results are rounded, for example by fusing a product with a sum. Tests of
rounding therefore compile with `USERS_OPTIONS`, and the soak's processes run without `HASTY_FLAGS`.
"""

from importlib.metadata import version

from packaging.version import Version

USERS_OPTIONS = {"xla_backend_optimization_level": 3}
HASTY_FLAGS = "--xla_backend_optimization_level=0"
# An unknown flag ends the process, and later releases have dropped this one.
if Version(version("jaxlib")) < Version("0.11"):
    USERS_OPTIONS["xla_cpu_use_fusion_emitters"] = True
    HASTY_FLAGS += " --xla_cpu_use_fusion_emitters=false"
