"""Every model's axes come back from every format and order, or an error names the flag."""

import itertools
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from jaxwsr import Network
from jaxwsr._cli import flags, parser, problem, spelling
from tests.files.savers import ARRAY_FORMATS, MATRIX_FORMATS, TABLE_FORMATS

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
SEEDS = range(5)


class Case(NamedTuple):
    """A model's flags, its axes' labels and lengths, and how its array is got out of it again."""

    line: str
    axes: dict
    found: object
    expected: object = np.asarray
    is_complex: bool = False


def listed(numbers):
    return ",".join(map(str, numbers))


def cells(direction):
    def case(users, stations):
        serving = np.arange(users) % stations
        options = {"serving": serving, "noise": 1, "max_power": 1}
        return Case(
            f"--snr 0 --{direction} --serving {listed(serving)}",
            {"user": users, "station": stations},
            lambda model: model.gains,
            lambda g: Network.from_cells(g, downlink=direction == "downlink", **options).gains,
        )

    return case


def multicast(links, more):
    line = f"--snr 0 --listens-to {listed(np.arange(links + more - 2) % links)}"
    return Case(line, {"rx": links + more - 2, "tx": links}, lambda model: model.gains)


def square(name, links=None):
    def case(size, _):
        axes = dict.fromkeys(("rx", "tx"), links or size)
        return Case(f"--snr 0 --model {name}", axes, lambda model: model.gains)

    return case


def antennas(name, links=None):
    def case(size, count):
        axes = {"rx": links or size, "tx": links or size, "antenna": count}
        return Case(f"--snr 0 --model {name}", axes, lambda m: m.channels, is_complex=True)

    return case


def relay(*_):
    return Case(
        "--model relay --decoding tin --max-power 1",
        {"direction": 2, "user": 3},
        lambda model: np.stack([model.uplink, model.downlink], -2),
        is_complex=True,
    )


def region(terms, powers):
    sums = f"--rate-sums {listed([1] * powers)} --capacity-sums {listed([1] * terms)}"
    axes = {"term": terms, "power": powers}
    return Case(f"--model rate-region --snr 0 {sums}", axes, lambda model: model.signal)


CASES = {
    "network": square("network"),
    "joint-decoding": square("joint-decoding"),
    "han-kobayashi": square("han-kobayashi", 2),
    "downlink": cells("downlink"),
    "uplink": cells("uplink"),
    "multicast": multicast,
    "simo": antennas("simo"),
    "miso": antennas("miso", 2),
    "miso-downlink": lambda users, count: Case(
        "--snr 0 --model miso-downlink",
        {"user": users, "antenna": count},
        lambda model: model.channels,
        is_complex=True,
    ),
    "relay": relay,
    "rate-region": region,
    "aloha": lambda users, _: Case("--model aloha", {"user": users}, lambda m: m.link_rate),
}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def drawn(name, seed):
    """Lengths from 2 to 4 often agree, which makes the shapes ambiguous."""
    rng = np.random.default_rng([seed, len(name)])
    other, first = sorted(map(int, rng.integers(2, 5, 2)))
    case = CASES[name](first, other)
    shape = (rng.choice([2, 3, 4, 7]), *case.axes.values())
    array = rng.normal(size=(*shape, 2)) @ [1, 1j] if case.is_complex else rng.random(shape)
    return case, array, rng


def assert_comes_back(file, case, array, known):
    """Pass only flags that the messages name, until there is none. Return the reader's line."""
    line = f"solve {file} {case.line}"
    while True:
        try:
            stated = problem.build(flags.given(parser().parse_args(line.split())))
            break
        except ValueError as error:
            message = spelling.in_message(str(error))
        named = [x for x in known if x.split()[0] in message and x not in line]
        assert named, f"{line}: {message}"
        line = " ".join([line, *named])
    found = case.found(stated.batch.whole()[0])
    np.testing.assert_allclose(found, case.expected(array), rtol=1e-12, strict=True, err_msg=line)
    return stated.lines[0]


@pytest.mark.parametrize("name", CASES)
def test_arrays_with_the_batch_at_either_end(name):
    for seed, file, end in itertools.product(SEEDS, ARRAY_FORMATS, ("first", "last")):
        case, array, _ = drawn(name, seed)
        saved = array if end == "first" else np.moveaxis(array, 0, -1)
        ARRAY_FORMATS[file](Path(file), saved)
        known = [f"--batch-axis {end}", "--key data/H/H"]  # Seeds are shaped like ALOHA's rates.
        line = assert_comes_back(file, case, array, known)
        assert re.findall(r"\d+", re.search(r"\[.*?\]", line)[0]) == [*map(str, saved.shape)]


@pytest.mark.parametrize("name", CASES)
def test_one_instance_needs_no_flag(name):
    for seed, file in itertools.product(SEEDS, MATRIX_FORMATS):
        case, (array, *_), _ = drawn(name, seed)
        if file in ARRAY_FORMATS or (array.ndim == 2 and not case.is_complex):
            MATRIX_FORMATS[file](Path(file), array)
            if file.endswith(".mat") and array.ndim == 1:  # MATLAB has no vectors.
                array = array[None]
            assert_comes_back(file, case, array, [])


@pytest.mark.parametrize("name", [x for x in CASES if x not in ("relay", "rate-region")])
def test_long_tables_in_any_order_need_no_flag(name):
    for seed, file in itertools.product(SEEDS, TABLE_FORMATS):
        case, array, rng = drawn(name, seed)
        order = rng.permutation(array.ndim)
        values = ["h_re", "h_im"] if case.is_complex else ["rate" if name == "aloha" else "gain"]
        rows = [
            [*(at[axis] for axis in order), *[array[at].real, array[at].imag][: len(values)]]
            for at in np.ndindex(array.shape)
        ]
        header = [["drop", *case.axes][axis] for axis in order] + values
        TABLE_FORMATS[file](Path(file), [header, *(rows[i] for i in rng.permutation(len(rows)))])
        assert_comes_back(file, case, array, [])


@pytest.mark.parametrize("name", ["network", "downlink", "uplink", "multicast"])
def test_labelled_matrices_either_way_round_need_no_flag(name):
    for seed, file, step in itertools.product(SEEDS, TABLE_FORMATS, (1, -1)):
        case, (array, *_), _ = drawn(name, seed)
        (down, _), (across, width) = [*case.axes.items()][::step]
        header = [down, *(f"{across}{i + 1}" for i in range(width))]
        rows = ([i + 1, *row] for i, row in enumerate(array.transpose((0, 1)[::step]).tolist()))
        TABLE_FORMATS[file](Path(file), [header, *rows])
        assert_comes_back(file, case, array, [])
