"""What is particular to pasted text, JSON, workbooks, folders, cells, records and HDF5."""

import errno
import json
import os
import sys
from pathlib import Path

import h5py
import hdf5storage
import numpy as np
import openpyxl
import pytest
import scipy.io
import scipy.sparse

from jaxwsr.files import _variable, load_gains

GAINS = np.random.default_rng(3).exponential(size=(12, 3, 3))
MATRIX = [[1.5, 0.25], [0.5, 2.0]]
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(text):
    Path("a.txt").write_text(text, encoding="utf-8")
    return "a.txt"


def assert_reads(path, gains, **options):
    np.testing.assert_array_equal(load_gains(path, **options), gains, strict=True)


def assert_refused(path, message, **options):
    with pytest.raises(ValueError, match=message):
        load_gains(path, **options)


@pytest.mark.parametrize(
    "text",
    [
        "[1.5 0.25; 0.5 2]",
        "G = [1.5, ...\n 0.25  % first row\n .5 2e0];\nnoise = 0.1;",
        "noise = 0.1; G = [1.5 0.25; 0.5 2]; P = 1;",
        "[[np.float64(1.5), np.float64(0.25)], [np.float64(0.5), np.float64(2.0)]]",
        "1.5 0.25;\n0.5 2;",
        "The gains:\n>>> G\narray([[1.5 , 0.25],\n       [0.5 , 2.  ]], dtype=float32)",
        "G = np.array([[1.5, 0.25], [0.5, 2]])",
        "tensor([[1.5000, 0.2500],\n        [0.5000, 2.0000]], device='cuda:0')",
        ">> G\n\nG =\n\n   1.0e+02 *\n\n    0.0150    0.0025\n    0.0050    0.0200\n",
        "G =\n\n  Column 1\n\n    1.5\n    0.5\n\n  Column 2\n\n    0.25\n    2\n",
        "[1.5, 0.25]\n[0.5, 2]\n",
        "# SNR = [0 10 20 30 40]\n1.5,0.25\n0.5,2\n",
        '{"setup": {"name": "lab", "G": [[1.5, 0.25], [0.5, 2]]}, "weights": [1, 2]}',
        '{"rx": [1, 1, 2, 2], "tx": [2, 1, 1, 2], "gain": [0.25, 1.5, 0.5, 2], "seed": 1}',
        '{"columns": ["rx1", "rx2"], "index": [0, 1], "data": [[1.5, 0.5], [0.25, 2]]}',
        '{"tx1": {"rx1": 1.5, "rx2": 0.5}, "tx2": {"rx1": 0.25, "rx2": 2}}',
    ],
)
def test_one_matrix_as_text(text):
    assert_reads(written(text), np.array(MATRIX))


@pytest.mark.parametrize(
    "text",
    [
        "[3+4i -2i; 1 - 1i, 1]",
        "[[3. +4.j 0. -2.j]\n [1. -1.j 1. +0.j]]",
        "h =\n  3.0000 + 4.0000i   0.0000 - 2.0000i\n  1.0000 - 1.0000i   1.0000 + 0.0000i",
        '{"h": [["3+4j", "-2j"], ["1-1j", 1]]}',
        '{"h": [[{"re": 3, "im": 4}, {"re": 0, "im": 2}], [{"re": 1, "im": 1}, 1]]}',
    ],
)
def test_complex_numbers_as_text(text):
    assert load_gains(written(text)).tolist() == [[25, 4], [2, 1]]


@pytest.mark.parametrize(
    "form", ["H(:,:,9) =\n\n  {} {}\n  {} {}\n", '{{"H": [[{}, {}], [{}, {}]]}}']
)
def test_one_matrix_after_another_is_a_batch(form):
    gains = GAINS[:2, :2, :2]
    assert_reads(written("\n".join(form.format(*matrix.flat) for matrix in gains)), gains)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (str(np.ones((40, 40))), "has '...' for numbers that were not printed"),
        ("G = [1 2; 3 4]';", 'G has "\'"'),
        ("G = 1e-3 * [1 2; 3 4];", r"G has '\*'"),
        ("G = [1 2; 3 4] / 10;", "G has '/'"),
        ("G = [1 2-1; 3 4 5; 6 7 8];", "G has '-'"),
        ("G = [1 2; 3 4];\nG(1, 2) = 7 + 1 + 1;", "has 'G'"),
        ("G = [1 2; 3 4];\nG = abs(G);", "G has 'abs'"),
        ("G = [1 1/2; 3 4];", "G has '/'"),
        ("G = [1 2 - 1; 3 4 5; 6 7 8];", "G has '-'"),
        ("G = [1 2\n3 4\n", "bracket that is not closed"),
        ("G = [1 2 3; 4 5; 6 7 8];", "differ in length"),
        ("G = [1 2 3\n4 5 6\n7 8];", "differ in length"),
        ("G =\n Columns 3 through 4\n 1 2\n 3 4", "lacks some of its columns"),
        ("G = [1 2; 3 4];\nD = [5 6; 7 8];", "key=NAME"),
        ('{"G": [[1, null], [1, 1]]}', "rx 0, tx 1"),
        ('{"G": [[1, 2], [1]], "w": [1, 2]}', "differ in length"),
        ('{"G": [[1, 2], [3, 4]], "G": 1}', "twice"),
        ('{"G": [[1, 2], [3', "truncated"),
    ],
)
def test_text_that_is_not_understood(text, message):
    assert_refused(written(text), message)


def test_nested_objects_without_labels_need_their_order():
    path = written('{"0": {"0": 1.5, "1": 0.5}, "1": {"0": 0.25, "1": 2}}')
    assert_refused(path, "transposed=False.*transposed=True")
    assert_reads(path, np.array(MATRIX), transposed=False)
    assert_reads(path, np.array(MATRIX).T, transposed=True)


def test_sheets_are_arrays_and_may_have_titles(monkeypatch):
    book = openpyxl.Workbook()
    book.active.append(["Measured indoors"])
    for name, rows in {"gains": MATRIX, "noise": [[0.1], [0.2]]}.items():
        sheet = book.create_sheet(name)
        sheet["B1"] = "A title"
        for row in rows:
            sheet.append([None, *row])
    book.save("a.xlsx")
    assert_reads("a.xlsx", np.array(MATRIX))
    book.copy_worksheet(book["gains"])["B2"] = "=1+1"  # No program has worked it out.
    book.save("a.xlsx")
    assert_refused("a.xlsx", "'gains Copy'.*key=NAME")
    assert_refused("a.xlsx", r"line 2 has '=1\+1' in column 2.*spreadsheet", key="gains Copy")
    assert_reads("a.xlsx", np.array(MATRIX), key="gains")
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    assert_refused("a.xlsx", r"jaxwsr\[excel\]")


def test_a_folder_joins_its_files_in_natural_order(capsys):
    os.mkdir("set")
    for name, part in {"1": GAINS[:5], "2": GAINS[5:7], "10": GAINS[7:]}.items():
        np.save(f"set/part{name}.npy", part)
    Path("set/README.txt").write_text("Version 2")
    assert_reads("set", GAINS)
    assert "part1.npy to part10.npy" in (line := capsys.readouterr().err)
    assert "without README.txt" in line
    assert_reads("set", GAINS[3::4], select=slice(3, None, 4))

    np.save("set/noise1.npy", GAINS[0, :2, :2])
    assert_refused("set", r"noise\*.npy, part\*.npy; name the channels' with a pattern")
    assert_refused("set/*.npy", "3 links, but noise1.npy holds 1 channel of 2")
    assert_refused("set/*.csv", "no file fits")
    assert_reads("set/part*.npy", GAINS)


def cells(items, *shape):
    array = np.empty(len(items), object)
    for place, item in enumerate(items):
        array[place] = item
    return array.reshape(shape)


def save_mat73(path, arrays):
    hdf5storage.savemat(path, arrays, store_python_metadata=False, truncate_existing=True)


@pytest.mark.parametrize("save", [scipy.io.savemat, save_mat73])
def test_cells_and_structs(save):
    structs = np.zeros((3, 4), [("H", object), ("noise", object)])
    structs["H"], structs["noise"] = cells(GAINS, 3, 4), cells([np.ones((1, 1))] * 12, 3, 4)
    grid, pages = GAINS.reshape(3, 4, 3, 3), GAINS.reshape(2, 6, 3, 3)
    for value, gains in [
        (cells(GAINS, 2, 6), pages),
        (cells(GAINS[:3], 3, 1), GAINS[:3]),
        (cells([{"H": matrix, "name": "a"} for matrix in GAINS], 1, 12), GAINS),
        (cells([cells(row, 1, 4) for row in grid], 1, 3), grid),
        (cells(pages.transpose(0, 2, 3, 1), 1, 2), pages),
        (cells(GAINS.reshape(12, 9, 1).transpose(1, 0, 2), 3, 3), GAINS),
        (structs, grid),
    ]:
        save("a.mat", {"d": value})
        assert_reads("a.mat", gains)

    save("a.mat", {"d": cells([GAINS[0], np.array(MATRIX)], 1, 2), "D": GAINS[1]})
    assert_refused("a.mat", r"'d\{2\}' \(2 x 2\).*key=NAME")
    assert_reads("a.mat", GAINS[0], key="d{1}")


@pytest.mark.parametrize("form", ["csr", "csc", "coo", "dia", "bsr"])
def test_sparse_archives(form):
    scipy.sparse.save_npz("a.npz", scipy.sparse.coo_array(np.triu(GAINS[0])).asformat(form))
    assert_reads("a.npz", np.triu(GAINS[0]))


def test_sparse_matrices_of_version_73():
    matrix = scipy.sparse.csc_array(np.triu(GAINS[0]))
    with h5py.File("a.mat", "w", userblock_size=512) as file:
        group = file.create_group("G")
        group.attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_sparse=np.uint64(3))
        group.update(
            data=matrix.data, ir=matrix.indices.astype("u8"), jc=matrix.indptr.astype("u8")
        )
    assert_reads("a.mat", np.triu(GAINS[0]))
    with h5py.File("a.mat", "a") as file:
        file["G/ir"][0] = 10**6
    assert_refused("a.mat", "damaged")


def test_array_types_and_a_table_of_records():
    records = np.rec.fromarrays(
        [*np.indices(GAINS.shape).reshape(3, -1), GAINS.ravel()], names="run,tx,rx,g"
    )
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("typed", (12,), np.dtype(("f8", (3, 3))))[...] = GAINS
        file["table"] = records
    np.save("a.npy", records)
    assert_reads("a.h5", GAINS[2:5], key="typed", select=slice(2, 5))
    assert_reads("a.h5", GAINS.mT, key="table/g")
    assert_reads("a.npy", GAINS.mT)


def test_parts_on_an_axis_are_not_passed_off_as_real_amplitudes():
    np.save("a.npy", np.stack([GAINS, -GAINS], 1))
    assert_refused("a.npy", "complex_axis=1.*otherwise")
    assert_refused("a.npy", "complex_axis=1.*complex_axis='none'", values="amplitude")
    assert_reads("a.npy", np.stack([GAINS**2] * 2, 1), values="amplitude", complex_axis="none")
    assert_reads("a.npy", 2 * GAINS**2, complex_axis=-3)
    assert_refused("a.npy", "no axis of length 2", complex_axis=0)
    assert_refused("a.npy", "holds no table", columns="g*")


@pytest.mark.parametrize("names", [("H_re", "H_im"), ("real", "imag"), ("Hreal", "Himag")])
def test_parts_in_two_arrays_are_joined(names):
    np.savez("a.npz", **dict(zip(names, [-GAINS, 2 * GAINS], strict=True)), noise=1)
    np.testing.assert_allclose(load_gains("a.npz"), 5 * GAINS**2)
    assert_reads("a.npz", 2 * GAINS, key=names[1])


def test_chunks_that_were_never_written():
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("H", GAINS.shape, "f8", chunks=(2, 3, 3))[2:8] = GAINS[2:8]
        file.create_dataset("whole", GAINS.shape, "f8")[:5] = GAINS[:5]
    assert_refused("a.h5", "never written; `select`", key="H", select=slice(2, None))
    assert_reads("a.h5", GAINS[2:8], key="H", select=slice(2, 8))
    assert_refused("a.h5", "channel 5.*never written.*allow_zeros", key="whole")
    assert_reads("a.h5", GAINS * (np.arange(12) < 5)[:, None, None], key="whole", allow_zeros=True)


def test_virtual_datasets():
    os.mkdir("set")
    layout = h5py.VirtualLayout((13, 3, 3), "f8")
    for start in 0, 6:
        with h5py.File(f"set/{start}.h5", "w") as file:
            file["H"] = GAINS[start : start + 6]
        layout[start : start + 6] = h5py.VirtualSource(f"{start}.h5", "H", (6, 3, 3))
    with h5py.File("set/all.h5", "w") as file:
        file.create_virtual_dataset("H", layout)
    assert_reads("set/all.h5", GAINS, select=slice(12))
    assert_refused("set/all.h5", "never written or mapped")
    with h5py.File("set/6.h5", "w") as file:
        file.create_dataset("H", (6, 3, 3), "f8", chunks=(1, 3, 3))[0] = GAINS[6]
    assert_refused("set/all.h5", "never written", select=slice(12))
    os.remove("set/6.h5")
    assert_refused("set/all.h5", "a source of it is missing", select=slice(12))
    assert_reads("set/all.h5", GAINS[:6], select=slice(6))


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.EAGAIN])
def test_a_lock_that_fails_is_no_damage(code, monkeypatch):
    class Unlockable(h5py.File):
        def __init__(self, name, mode="r", locking=None):
            if locking is not False and isinstance(name, Path):
                raise OSError(code, f"Unable to open file (unable to lock file, errno = {code})")
            super().__init__(name, mode, locking=locking)

    with h5py.File("a.h5", "w") as file:
        file["H"] = GAINS
    monkeypatch.setattr(h5py, "File", Unlockable)
    if code == errno.ENOLCK:
        assert_reads("a.h5", GAINS)
    else:
        with pytest.raises(BlockingIOError, match="another program has it open"):
            load_gains("a.h5")


def test_limits_hold_for_every_format(monkeypatch):
    scipy.sparse.save_npz("huge.npz", scipy.sparse.coo_array((10**6, 10**6)))
    scipy.sparse.save_npz("large.npz", scipy.sparse.coo_array((50_000, 50_000)))
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("H", (2**30,), np.dtype(("f8", (8, 8))), chunks=(1,))
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save("a.xlsx")
    for name in "huge.npz", "a.h5", "a.xlsx":
        assert_refused(name, "limit is 4,294,967,296")
    assert_refused("large.npz", "limit is 256", links=50_000)

    monkeypatch.setattr(_variable, "MOST_BYTES", 100)
    Path("a.json").write_text(json.dumps(GAINS.tolist()))
    for name in "a.json", written(str(GAINS)), "a.xlsx":
        assert_refused(name, "limit for its format is 100")
    monkeypatch.setattr(_variable, "MOST_NUMBERS", 100)
    for number, matrix in enumerate(GAINS):
        np.save(f"{number}.npy", matrix)
    assert_refused("*.npy", "limit is 100")
