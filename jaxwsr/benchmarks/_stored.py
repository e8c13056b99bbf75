"""The file of a test set: an ``.npz`` with a row for each channel, but without the channels.

Those are drawn again, and may differ in their last digits from one platform to the next.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxwsr._core.arrays import Floats
from jaxwsr._core.checks import Numbers
from jaxwsr._core.solution import Solution
from jaxwsr._solve.choice import choose
from jaxwsr.benchmarks._catalogue import Draw, drawn
from jaxwsr.files._atomic import replacing
from jaxwsr.files._results import check_version
from jaxwsr.files._variable import FileError, parsing
from jaxwsr.models._antennas.downlink import MisoDownlink
from jaxwsr.models._base import PoweredModel
from jaxwsr.models._multicarrier.model import Multicarrier
from jaxwsr.models._network.network import Network

VERSION = 1
# Fingerprints may differ by about the largest relative change in one of a channel's numbers. The
# optimum moves by at most twice that share, and the stored bounds are wider by `MARGIN`.
_DRIFT, MARGIN = 1e-8, 1e-7


class StoredSet(NamedTuple):
    """What a file holds beside its ``benchmark_format``.

    Attributes:
        share: The points over their `_unit`, so that a link at its limit stays exactly there.
        rtol: The relative gap within which an instance is proven.
    """

    share: Floats
    value: Floats
    bound: Floats
    status: Numbers
    boxes: Numbers
    fingerprint: Floats
    rtol: float


def path_of(name: str) -> Path:
    return Path(__file__).with_name("sets") / f"{name}.npz"


def write(path: Path, channels: Draw, solution: Solution, rtol: float) -> None:
    """Store a solution that was solved to ``rtol - 2 * MARGIN``."""
    share = solution.x / _unit(channels.network)
    if isinstance(channels.network, PoweredModel) and channels.network._limits.row_count:
        share *= 1 - _DRIFT
    bound, marks = solution.bound * (1 + MARGIN), fingerprint(channels)
    stored = StoredSet(share, solution.value, bound, solution.status, solution.boxes, marks, rtol)
    with replacing(path) as stream:
        np.savez_compressed(stream, benchmark_format=VERSION, **stored._asdict())


def read(path: Path) -> StoredSet:
    with parsing(path), np.load(path, allow_pickle=False) as archive:
        check_version(path, int(archive["benchmark_format"]), VERSION)
        stored = StoredSet._make(archive[name] for name in StoredSet._fields)
    return stored._replace(rtol=float(stored.rtol))


def restored(name: str, path: Path) -> tuple[Draw, Solution, float]:
    """Return a test set's channels, their solution, and its tolerance."""
    stored = read(path)
    channels = network, objective = drawn(name, len(stored.value))
    power = stored.share * _unit(network)
    method = choose(network, objective, "auto")
    described = method._pose(network, objective).describe(power)
    value = objective._value(described["rates"], power)
    same = np.abs(fingerprint(channels) - stored.fingerprint) <= _DRIFT
    same &= np.abs(value - stored.value) <= MARGIN * value
    if not same.all():
        raise FileError(
            path,
            f"does not belong to channel {same.argmin()} of {name} as NumPy {np.__version__} draws "
            "it here, so its optima would be wrong; install jaxwsr again, or report this",
        )
    fields = {name: getattr(stored, name) for name in ("bound", "status", "boxes")}
    solution = Solution(x=power, value=value, method=method._algorithm(), **fields)
    return channels, solution._described(described), stored.rtol


def _unit(model: PoweredModel | Multicarrier) -> Floats:
    if isinstance(model, Multicarrier):
        return np.tile(model.max_power, model.channel_count)
    unit: Floats = model._limits.most() if isinstance(model, MisoDownlink) else model.max_power
    return unit


def standing(status: Numbers, value: Floats, bound: Floats, rtol: float) -> str:
    """Say how much of a test set is proven."""
    proven, gap = status == "optimal", bound / value - 1
    if proven.all():
        return f"all proven to {100 * rtol:g}%"
    rest = f"best known values with gaps of {gap[~proven].min():.1%} to {gap.max():.1%}"
    return f"{proven.sum():,} proven to {100 * rtol:g}%, else {rest}" if proven.any() else rest


def fingerprint(channels: Draw) -> Floats:
    """Return for each channel a sum of the logarithms of its numbers, with uneven factors."""
    network, objective = channels
    if isinstance(network, Multicarrier):
        each = network.network
        gains = each.gains / (each.noise * np.ones(each.links))[..., None]
        draws = (Draw(each._unchecked(gains=x, noise=1), objective) for x in gains.swapaxes(0, 1))
        return np.asarray(sum(fingerprint(draw) * (1 + n / 8) for n, draw in enumerate(draws)))
    if isinstance(network, MisoDownlink):
        # What each user hears of the others' channels depends on the phases too.
        network = Network(1 + network._gains(network.channels), 1, network.total_power)
    shared = network.noise, network.sinr_gap, network.sinr_cap, network.power_levels or ()
    per_link = network.max_power, network.self_interference, objective.weights
    count, links, _ = network.gains.shape
    parts = [np.tile(np.ravel(array), (count, 1)) for array in shared]
    parts += [np.broadcast_to(array, (count, links)) for array in per_link]
    parts += [array.reshape(count, -1) for array in (network.gains, *(network.budget or ()))]
    logs = np.log(np.hstack(parts).clip(1e-40, 1e40))
    marks: Floats = (logs * (2 + np.cos(np.arange(logs.shape[1])))).sum(1)
    return marks
