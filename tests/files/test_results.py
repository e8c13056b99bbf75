import csv
import dataclasses
import json
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io

import jaxwsr
from jaxwsr.files import _results, load_settings, load_solution, save_solution
from jaxwsr.files._results import FIELDS

SUFFIXES = [".npz", ".mat", ".h5", ".csv"]
SETTINGS = {"note": '=1+1, "µ";\n', "limit": float("inf"), "list": [1, None]}


def example(shape, links=3):
    """A solution with every digit in use, whose second instance is infeasible."""
    count = int(np.prod(shape))
    vectors = np.arange(1, 4 * count * links + 1).reshape(4, count, links) / 7
    value = np.arange(1, count + 1) / 3
    vectors[:, 1:2], value[1:2] = np.nan, -np.inf
    fields = dict(zip(("x", "power", "rates", "sinr"), vectors, strict=True))
    fields |= {"value": value, "bound": value + 1e-4, "boxes": 2**40 + np.arange(count)}
    fields["status"] = np.resize(["optimal", "infeasible", "precision_limit"], count)
    return jaxwsr.Solution(**{k: v.reshape(shape + v.shape[1:]) for k, v in fields.items()})


def assert_same(loaded, solution):
    for name in FIELDS:
        found, array = getattr(loaded, name), getattr(solution, name)
        assert (found.shape, found.dtype.kind) == (array.shape, array.dtype.kind)
        np.testing.assert_array_equal(found, array)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize(("shape", "links"), [((), 3), ((1,), 1), ((5,), 12), ((2, 1, 3), 2)])
def test_round_trip(shape, links, suffix, tmp_path):
    path, solution = tmp_path / f"result{suffix}", example(shape, links)
    save_solution(path, solution, settings=SETTINGS)
    assert_same(load_solution(path), solution)
    assert load_settings(path) == SETTINGS
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_format_1_stays_loadable(suffix):
    path = Path(__file__).parent / "stored" / f"format_1{suffix}"
    assert_same(load_solution(path), example((2, 2)))
    assert load_settings(path) == SETTINGS


def detailed(shape):
    """A solution with details of every type, and one whose name no format could hold."""
    count = np.arange(np.prod(shape, dtype=int)).reshape(shape)
    details = {
        "beamformers": count[..., None, None] + np.arange(6).reshape(3, 2) * (1 + 1j) / 7,
        "decodes": (count[..., None] + np.arange(3)) % 2 == 0,
        "decoder": np.array(["tin", "=1+1", "µ"])[(count[..., None] + np.arange(3)) % 3],
        "member": count - 1,
        "=my name/1": np.where(count == 1, np.nan, count / 3),
    }
    return dataclasses.replace(example(shape), details=details)


def assert_same_details(loaded, solution):
    assert list(loaded.details) == list(solution.details)
    for name, array in solution.details.items():
        np.testing.assert_array_equal(loaded.details[name], array, strict=True)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("shape", [(), (1,), (2, 1, 3)])
def test_details_are_kept(shape, suffix, tmp_path):
    save_solution(tmp_path / f"a{suffix}", detailed(shape))
    assert_same_details(load_solution(tmp_path / f"a{suffix}"), detailed(shape))


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_format_2_stays_loadable(suffix):
    loaded = load_solution(Path(__file__).parent / "stored" / f"format_2{suffix}")
    assert_same(loaded, example((2, 2)))
    assert_same_details(loaded, detailed((2, 2)))


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_format_3_stays_loadable(suffix):
    loaded = load_solution(Path(__file__).parent / "stored" / f"format_3{suffix}")
    assert_same(loaded, example((2, 2)))
    assert_same_details(loaded, detailed((2, 2)))
    assert loaded.method == "level-prices"


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("method", ["max-min", None])
def test_the_method_is_kept(method, suffix, tmp_path):
    save_solution(tmp_path / f"a{suffix}", dataclasses.replace(example((3,)), method=method))
    assert load_solution(tmp_path / f"a{suffix}")[1].method == method


def test_a_method_cannot_become_a_formula(tmp_path):
    with pytest.raises(ValueError, match="method is '=1"):
        save_solution(tmp_path / "a.csv", dataclasses.replace(example((3,)), method="=1+1"))


def test_a_detail_that_cannot_be_saved_is_named(tmp_path):
    solution = dataclasses.replace(example((2,)), details={"notes": np.array([None, {}])})
    with pytest.warns(UserWarning, match=r"details\['notes'\] is not saved"):
        save_solution(tmp_path / "a.npz", solution)
    assert_same(load_solution(tmp_path / "a.npz"), solution)


def test_other_programs_find_the_fields(tmp_path):
    solution = example((2, 3))
    for suffix in SUFFIXES:
        save_solution(tmp_path / f"a{suffix}", solution, settings={"snr_db": [0, 10]})
    with np.load(tmp_path / "a.npz", allow_pickle=False) as npz, h5py.File(tmp_path / "a.h5") as h5:
        for stored in npz, h5, scipy.io.loadmat(tmp_path / "a.mat", squeeze_me=True):
            for name in "power", "value", "bound", "gap":
                np.testing.assert_array_equal(stored[name], getattr(solution, name))
            assert list(stored["snr_db"]) == [0, 10]
        assert npz["jaxwsr_version"] == h5.attrs["jaxwsr_version"] == jaxwsr.__version__
    with open(tmp_path / "a.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["status"] for row in rows] == list(solution.status.flat)
    assert [float(row["snr_db"]) for row in rows] == [0, 0, 0, 10, 10, 10]
    assert float(rows[3]["power_2"]) == solution.power[1, 0, 1]
    assert json.loads(rows[0]["settings"]) == {"snr_db": [0, 10]}


def test_a_table_survives_a_spreadsheet(tmp_path):
    path = tmp_path / "a.csv"
    save_solution(path, example((5,)), settings=SETTINGS)
    with open(path, newline="") as file:
        header, *rows = csv.reader(file)
    assert not any(cell.startswith(("=", "+", "@")) for row in rows for cell in row)

    def save_again(rows):
        with open(path, "w", newline="", encoding="utf-16") as file:
            csv.writer(file, delimiter=";").writerows([header, *rows])

    save_again([cell.replace(".", ",") for cell in row] for row in reversed(rows))
    assert_same(load_solution(path), example((5,)))
    save_again(rows[:-1])
    with pytest.raises(ValueError, match="each of its 5 instances"):
        load_solution(path)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_newer_format_is_refused(suffix, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(_results, "FORMAT_VERSION", 4)
        save_solution(tmp_path / f"a{suffix}", detailed((2,)))
    with pytest.raises(ValueError, match=r"format version 4.*upgrade"):
        load_solution(tmp_path / f"a{suffix}")


def test_other_files_are_neither_loaded_nor_replaced(tmp_path):
    path = tmp_path / "a.npz"
    np.savez(path, value=[1.0])
    with pytest.raises(ValueError, match="not a result file"):
        load_solution(path)
    with pytest.raises(ValueError, match="overwrite=True"):
        save_solution(path, example((2,)))
    with pytest.raises(ValueError, match=r"must end in \.npz"):
        save_solution(tmp_path / "a.xlsx", example((2,)))


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def fail(stream, *_):
        stream.write(b"half")
        raise OSError(28, "No space left on device")

    path = tmp_path / "a.npz"
    save_solution(path, example((2,)))
    monkeypatch.setitem(_results._WRITERS, ".npz", fail)
    with pytest.raises(OSError, match=r"No space.*a\.npz"):
        save_solution(path, example((3,)), overwrite=True)
    assert_same(load_solution(path), example((2,)))
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".h5", ".csv"])
def test_a_solution_without_powers_loads_again(suffix, tmp_path):
    x, value, status = np.array([[0.25, 0.5]]), np.ones(1), np.array(["optimal"])
    solution = jaxwsr.Solution(x=x, value=value, bound=value, status=status, boxes=np.ones(1, int))
    jaxwsr.files.save_solution(tmp_path / f"optima{suffix}", solution)
    loaded = jaxwsr.files.load_solution(tmp_path / f"optima{suffix}")
    assert loaded.x.tolist() == x.tolist()
    assert np.isnan(loaded.power).all()
