"""A benchmark as the problem of a command, and as the two files of its export."""

from pathlib import Path

import numpy as np

from jaxwsr import files
from jaxwsr._cli import saved
from jaxwsr._cli.models import BEAMS
from jaxwsr._cli.problem import Stated
from jaxwsr._cli.values import Source
from jaxwsr._sweep.batch import Batch
from jaxwsr.benchmarks import Benchmark
from jaxwsr.files import _results
from jaxwsr.files._layout import Axes, Layout
from jaxwsr.files._variable import Array, FileError
from jaxwsr.models._antennas.downlink import MisoDownlink
from jaxwsr.models._multicarrier.model import Multicarrier


def stated(benchmark: Benchmark, path: Path) -> Stated:
    count, links = len(benchmark.network), benchmark.network.links
    layout = Layout(Axes(), "axes", (("batch", count), ("rx", links), ("tx", links)), "first")
    if isinstance(benchmark.network, MisoDownlink):
        core = zip(BEAMS.names, benchmark.network.channels.shape[1:], strict=True)
        layout = Layout(BEAMS, "axes", (("batch", count), *core), "first")
    batch = Batch(benchmark.network, benchmark.objective)
    return Stated(batch, {}, Source(path, layout, range(count)), [repr(benchmark)])


def export(benchmark: Benchmark, out: Path, overwrite: bool) -> str:
    """Write the optima, and the channels beside them. Return what was written."""
    network = benchmark.network
    _results.check_target(out, len(network), network.links)
    beside = out.with_stem(f"{out.stem}-channels")
    for path in out, beside:
        if path.exists() and not overwrite:
            raise FileError(path, "exists; choose another name, or pass `overwrite=True`")
    arrays, is_table = _arrays(benchmark), out.suffix.lower() == ".csv"
    _results.save_arrays(beside, _headed(arrays) if is_table else arrays, len(network))
    settings = {saved.BENCHMARK: benchmark.name, "atol": 0, "rtol": benchmark.rtol}
    files.save_solution(out, benchmark.solution, settings=settings, overwrite=True)
    order = "Gains are in columns such as rx1_tx2" if is_table else "Gains are [channel, rx, tx]"
    if isinstance(network, MisoDownlink):
        order = "in columns such as user1_antenna2_re" if is_table else "[channel, user, antenna]"
        order = f"Channels are {order}"
    elif isinstance(network, Multicarrier):
        order = "in columns such as band1_rx1_tx2" if is_table else "[channel, band, rx, tx]"
        order = f"Gains are {order}, and each link may use one band"
    elif network.power_levels:
        order += ", and each link is off or at max_power"
    return f"Wrote the optima to {out}, and to {beside} each channel's {', '.join(arrays)}\n{order}"


def _headed(arrays: dict[str, Array]) -> dict[str, Array]:
    """Give each entry of the channels, which come first, a column that names its two ends."""
    (name, matrix), *others = arrays.items()
    heading, parts = "rx{}_tx{}", {"": matrix}
    if matrix.ndim > 3:
        heading = "band{}_" + heading
    if name == "channels":
        heading, parts = "user{}_antenna{}", {"_re": matrix.real, "_im": matrix.imag}
    return {
        heading.format(*np.add(at, 1)) + suffix: part[:, *at]
        for at in np.ndindex(matrix.shape[1:])
        for suffix, part in parts.items()
    } | dict(others)


def _arrays(benchmark: Benchmark) -> dict[str, Array]:
    """Return the arguments with a row for each channel, leaving out those that change nothing."""
    network, weights = benchmark.network, benchmark.objective.weights
    if isinstance(network, MisoDownlink):
        ones = np.ones(len(network))
        limits = {"noise": network.noise * ones, "total_power": network.total_power * ones}
        return {"channels": network.channels} | limits
    if isinstance(network, Multicarrier):
        each, ones = network.network, np.ones((len(network), network.links))
        arrays = {"gains": each.gains, "noise": each.noise * np.ones(each.gains.shape[:3])}
        arrays["max_power"] = network.max_power * ones
        if each.power_levels:
            return arrays | {"power_levels": ones[:, :1] * each.power_levels}
        return arrays | {"sinr_cap": each.sinr_cap * ones}
    given = {"noise": network.noise, "max_power": network.max_power, "weights": weights}
    for name, neutral in ("self_interference", 0), ("sinr_gap", 1), ("sinr_cap", np.inf):
        if (getattr(network, name) != neutral).any():
            given[name] = getattr(network, name)
    arrays = {name: array * np.ones(network.gains.shape[:2]) for name, array in given.items()}
    arrays |= dict(zip(("budget_shares", "budget_limits"), network.budget or (), strict=False))
    return {"gains": network.gains} | arrays
