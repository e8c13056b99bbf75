"""Random batches, saved in every layout and format, come back or name the flag that decides."""

import itertools
import re

import numpy as np
import pytest

from jaxwsr.files import load_gains
from tests.files.savers import ARRAY_FORMATS, MATRIX_FORMATS, TABLE_FORMATS, as_csv

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
SEEDS = range(6)


def parts_last(gains, rng):
    phase = rng.uniform(0, 2 * np.pi, gains.shape)
    return np.sqrt(gains)[..., None] * np.stack([np.cos(phase), np.sin(phase)], -1)


# Each gives an array, and the flags that a reader who knew all would pass.
ARRAYS = {
    "first": lambda g, _: (g, {"batch_axis": "first"}),
    "last": lambda g, _: (g.transpose(1, 2, 0), {"batch_axis": "last"}),
    "parts last": lambda g, rng: (parts_last(g, rng), {"complex_axis": 3, "batch_axis": "first"}),
    "parts second": lambda g, rng: (
        np.moveaxis(parts_last(g, rng), -1, 1),
        {"complex_axis": 1, "batch_axis": "first"},
    ),
    "complex": lambda g, rng: (parts_last(g, rng) @ [1, 1j], {"batch_axis": "first"}),
}
MATRICES = {
    "rows": lambda g, _: (g.reshape(len(g), -1), flat(g, "first")),
    "columns": lambda g, _: (g.reshape(len(g), -1).T, flat(g, "last")),
    "below": lambda g, _: (np.vstack(g), {"links": g.shape[1], "batch_axis": "first"}),
    "beside": lambda g, _: (np.hstack(g), {"links": g.shape[1], "batch_axis": "last"}),
}


def flat(gains, batch_axis):
    return {"links": gains.shape[1], "batch_axis": batch_axis, "flattened": "rows"}


def long(gains, rng, order=("trial", "rx", "tx")):
    start, rows = int(rng.integers(2)), []
    for at in np.ndindex(gains.shape):
        index = dict(zip(("trial", "rx", "tx"), at, strict=True))
        rows.append([*(index[name] + start for name in order), gains[at].item()])
    return [[*order, "gain"], *(rows[i] for i in rng.permutation(len(rows)))]


def wide(gains, rng):
    links = range(gains.shape[1])
    columns = {f"g{i + 1}{j + 1}": gains[:, i, j] for i, j in itertools.product(links, links)}
    columns |= {f"{name}{i + 1}": rng.random(len(gains)) for name in ("noise", "p") for i in links}
    names = [str(name) for name in rng.permutation([*columns])]
    return [names, *np.transpose([columns[name] for name in names]).tolist()]


def by_transmitter(gains, _):
    header = ["sample", "tx", *(f"rx{i}" for i in range(gains.shape[1]))]
    return [header, *([n, j, *gains[n, :, j].tolist()] for n, j in np.ndindex(gains.shape[:2]))]


def numbered_blocks(gains, _):
    header = ["drop", *(f"c{i}" for i in range(gains.shape[1]))]
    return [header, *([n, *row] for n, matrix in enumerate(gains.tolist()) for row in matrix)]


TABLES = {
    "long": long,
    "long, tx first": lambda gains, rng: long(gains, rng, ("tx", "trial", "rx")),
    "wide": wide,
    "by transmitter": by_transmitter,
    "numbered blocks": numbered_blocks,
}


def batch(seed):
    """Counts that equal the links, their square or a multiple make the shapes ambiguous."""
    rng = np.random.default_rng(seed)
    links = (2, 3, 4, 4, 5, 9)[seed % 6]
    count = rng.choice([2, 3, links, links**2 if links < 5 else 7, 2 * links, 11])
    return rng.exponential(size=(count, links, links)), rng


def assert_comes_back(path, gains, known, **options):
    """Do as the messages say, passing only flags that they name, until there is none."""
    while True:
        try:
            found = load_gains(path, quiet=True, **options)
            break
        except ValueError as error:
            message = str(error)
        named = set(re.findall(r"`(\w+)=", message)) & known.keys() - options.keys()
        assert named, message
        options |= {name: known[name] for name in named}
    np.testing.assert_allclose(found, gains, rtol=1e-12, strict=True)


@pytest.mark.parametrize("name", MATRIX_FORMATS)
def test_arrays(name, tmp_path):
    layouts = MATRICES | (ARRAYS if name in ARRAY_FORMATS else {})
    for seed, layout in itertools.product(SEEDS, layouts.values()):
        gains, rng = batch(seed + 6 * len(name))
        array, known = layout(gains, rng)
        MATRIX_FORMATS[name](tmp_path / name, array)
        if array.shape == (len(array),) * 2:  # One square matrix is one channel.
            assert_comes_back(tmp_path / name, array, {})
            assert_comes_back(tmp_path / name, gains, {}, **known)
        else:
            assert_comes_back(tmp_path / name, gains, known)


@pytest.mark.parametrize("layout", TABLES)
def test_tables_need_no_flag(layout, tmp_path):
    for seed, name in itertools.product(SEEDS, TABLE_FORMATS):
        gains, rng = batch(seed)
        TABLE_FORMATS[name](tmp_path / name, TABLES[layout](gains, rng))
        assert_comes_back(tmp_path / name, gains, {})


@pytest.mark.parametrize("seed", SEEDS)
def test_a_long_table_without_a_header(seed, tmp_path):
    gains, rng = batch(seed)
    as_csv(tmp_path / "a.csv", long(gains, rng)[1:])
    assert_comes_back(tmp_path / "a.csv", gains, {"batch_axis": "first"})


@pytest.mark.parametrize("name", MATRIX_FORMATS)
def test_a_file_for_each_channel(name, tmp_path):
    gains = np.random.default_rng(0).exponential(size=(11, 3, 3))
    for number, matrix in enumerate(gains):
        MATRIX_FORMATS[name](tmp_path / f"{number}_{name}", matrix)
    assert_comes_back(tmp_path / f"*_{name}", gains, {})
