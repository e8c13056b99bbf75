"""Files are written by other libraries, and must come back as the gains that went in."""

import os
import pickle
import struct
import tracemalloc
import zipfile

import h5py
import hdf5storage
import numpy as np
import pytest
import scipy.io
import scipy.sparse

from jaxwsr.files import _channel_file, load_gains

RNG = np.random.default_rng(0)
H = RNG.normal(size=(7, 3, 3)) + 1j * RNG.normal(size=(7, 3, 3))
GAINS = abs(H) ** 2


def write_h5(path, arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)


def write_mat73(path, arrays):
    hdf5storage.savemat(str(path), arrays, store_python_metadata=False, truncate_existing=True)


WRITERS = {
    "c.npy": lambda path, arrays: np.save(path, np.ascontiguousarray(arrays["H"])),
    "fortran.npy": lambda path, arrays: np.save(path, np.asfortranarray(arrays["H"])),
    "stored.npz": lambda path, arrays: np.savez(path, **arrays),
    "packed.npz": lambda path, arrays: np.savez_compressed(path, **arrays),
    "v5.mat": scipy.io.savemat,
    "v7.mat": lambda path, arrays: scipy.io.savemat(path, arrays, do_compression=True),
    "v73.mat": write_mat73,
    "plain.h5": write_h5,
}
LAST = GAINS.transpose(1, 2, 0)
LAYOUTS = {
    "first": (GAINS, {}),
    "last": (LAST, {}),
    "complex": (H, {}),
    "complex last": (H.transpose(1, 2, 0), {}),
    "amplitude": (-abs(H), {"values": "amplitude"}),
    "db": (10 * np.log10(GAINS), {"values": "db"}),
    "transposed": (GAINS.transpose(0, 2, 1), {"transposed": True}),
    "rows": (GAINS.reshape(7, 9), {"flattened": "rows"}),
    "columns": (GAINS.reshape(7, 9, order="F"), {"flattened": "columns"}),
    "columns last": (LAST.reshape(9, 7, order="F"), {"flattened": "columns"}),
    "rows last": (LAST.reshape(9, 7), {"flattened": "rows"}),
    "both": (GAINS.reshape(7, 9), {"flattened": "columns", "transposed": True}),
    "tall": (np.vstack(GAINS), {"links": 3}),
    "wide": (np.hstack(GAINS), {"links": 3}),
}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(array):
    np.save("a.npy", array)
    return "a.npy"


def refusal(path, **options):
    with pytest.raises(ValueError, match=f"^{path}: ") as caught:
        load_gains(path, **options)
    assert "\n" not in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("name", WRITERS)
def test_every_layout_in_every_format(name, layout, monkeypatch):
    monkeypatch.setattr(_channel_file, "PIECE_NUMBERS", 20)
    array, options = LAYOUTS[layout]
    WRITERS[name](name, {"H": array, "noise": np.array(0.1), "snr": np.arange(9.0)})
    np.testing.assert_allclose(load_gains(name, **options), GAINS, rtol=1e-13)
    for part in slice(2, 6), slice(1, None, 2):
        np.testing.assert_allclose(load_gains(name, select=part, **options), GAINS[part], 1e-13)


def test_one_line_says_how_the_file_was_read(capsys):
    scipy.io.savemat("a.mat", {"H": H.transpose(1, 2, 0)})
    load_gains("a.mat")
    load_gains("a.mat", quiet=True)
    assert capsys.readouterr() == (
        "",
        "a.mat: read 'H' (3 x 3 x 7) as 7 channels of 3 links, complex amplitudes, to be squared, "
        "[3 rx, 3 tx, 7 channels]\n",
    )


def test_batches_keep_their_shape():
    gains = RNG.exponential(size=(2, 5, 4, 4))
    assert np.array_equal(load_gains(saved(gains)), gains)
    assert np.array_equal(load_gains(saved(gains.transpose(2, 3, 0, 1))), gains)
    for links in 4, 9, 16:
        matrix = RNG.exponential(size=(links, links))
        assert np.array_equal(load_gains(saved(matrix)), matrix)
    assert np.array_equal(load_gains(saved(gains[0, 0].ravel())), gains[0, 0])


@pytest.mark.parametrize("dtype", ["float32", ">f8", "int8"])
def test_amplitudes_are_squared_in_float64(dtype):
    gains = load_gains(saved(np.full((2, 2), 100, dtype)), values="amplitude")
    assert gains.dtype == np.float64
    assert (gains == 1e4).all()


@pytest.mark.parametrize("name", ["v5.mat", "v73.mat"])
def test_structs_and_cells(name):
    cells = np.empty((1, 7), object)
    cells[0, :] = list(H)
    WRITERS[name](name, {"data": {"H": LAST, "note": "some text"}})
    assert np.array_equal(load_gains(name), GAINS)
    assert np.array_equal(load_gains(name, key="data.H"), GAINS)
    WRITERS[name](name, {"H": cells})
    np.testing.assert_allclose(load_gains(name), GAINS)


def test_a_matlab_string_beside_the_channels(tmp_path):
    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    scipy.io.savemat("a.mat", {"x": np.ones((6, 1), np.uint32)})
    reference = (tmp_path / "a.mat").read_bytes()[128:]
    names = b"".join(element(1, name) for name in (b"title", b"MCOS", b"string"))
    opaque = element(14, element(6, struct.pack("<II", 17, 0)) + names + reference)
    scipy.io.savemat("a.mat", {"H": LAST})
    with open("a.mat", "ab") as file:
        file.write(opaque)
    assert np.array_equal(load_gains("a.mat"), GAINS)


def test_a_sparse_matrix():
    scipy.io.savemat("a.mat", {"G": scipy.sparse.csc_array(np.triu(GAINS[0]))})
    assert np.array_equal(load_gains("a.mat"), np.triu(GAINS[0]))


def test_octave_reverses_the_axes_in_hdf5():
    with h5py.File("a.h5", "w") as file:
        file.update({"H/type": np.bytes_("matrix"), "H/value": LAST.T})
        file["H"].attrs["OCTAVE_NEW_FORMAT"] = 1
    assert np.array_equal(load_gains("a.h5", key="H"), GAINS)


def test_hdf5_groups_and_complex_compounds():
    pairs = np.rec.fromarrays([H.real, H.imag], names="re,im")
    write_h5("a.data", {"input/channel": pairs, "title": "text"})
    np.testing.assert_allclose(load_gains("a.data", key="/input/channel"), GAINS)


def test_values_for_each_link_are_not_taken_for_channels():
    gains = RNG.exponential(size=(6, 4, 4))
    np.savez("a.npz", weights=np.ones((6, 4)), gains=gains, power=np.ones((4, 6)))
    assert np.array_equal(load_gains("a.npz"), gains)


def test_two_candidates_need_a_key():
    np.savez("a.npz", train=GAINS, test=GAINS[:2])
    assert "'train' (7 x 3 x 3), 'test' (2 x 3 x 3)" in refusal("a.npz")
    assert "key=" in refusal("a.npz")
    assert "'train'" in refusal("a.npz", key="valid")
    assert np.array_equal(load_gains("a.npz", key="test"), GAINS[:2])


@pytest.mark.parametrize(
    ("shape", "named", "options", "result"),
    [
        ((4, 4, 4), "batch_axis='last'", {"batch_axis": "last"}, (4, 4, 4)),
        ((100, 16), "batch_axis='first'", {"batch_axis": "first"}, (100, 4, 4)),
        ((200, 4), "links=4", {"links": 4}, (50, 4, 4)),
        ((200, 4), "links=2", {"links": 2}, (200, 2, 2)),
        ((9, 20), "flattened='columns'", {"flattened": "columns"}, (20, 3, 3)),
        ((15, 3), "links=3", {"links": 3}, (5, 3, 3)),
    ],
)
def test_an_ambiguous_shape_names_what_decides(shape, named, options, result):
    path = saved(np.ones(shape))
    assert named in refusal(path)
    assert load_gains(path, **options).shape == result


def test_flattening_has_a_default_only_outside_matlab():
    assert np.array_equal(load_gains(saved(GAINS.reshape(7, 9))), GAINS)
    scipy.io.savemat("a.mat", {"X": GAINS.reshape(7, 9)})
    assert "flattened=" in refusal("a.mat")


@pytest.mark.parametrize(
    ("entry", "options", "named"),
    [
        (np.nan, {}, "nan"),
        (-80.0, {}, "values='db'"),
        (1j, {"values": "power"}, "amplitudes"),
    ],
)
def test_a_bad_entry_is_located(entry, options, named):
    gains = GAINS.astype(type(entry))
    gains[5, 2, 1] = entry
    message = refusal(saved(gains), select=slice(3, None), **options)
    assert "channel 5, rx 2, tx 1" in message
    assert named in message


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"links": 4}, "links=4"),
        ({"batch_axis": "last"}, "batch_axis='last'"),
        ({"flattened": "rows"}, "not flattened"),
        ({"select": slice(7, 9)}, "none of its 7 channels"),
    ],
)
def test_options_that_contradict_the_file(options, named):
    assert named in refusal(saved(GAINS), **options)


@pytest.mark.parametrize("name", WRITERS)
def test_a_truncated_file_is_named(name):
    WRITERS[name](name, {"H": GAINS})
    size = os.path.getsize(name)
    for length in size - 9, size // 2, 100, 3:
        os.truncate(name, length)
        assert any(word in refusal(name) for word in ("truncated", "no table"))
    os.truncate(name, 0)
    assert refusal(name) == f"{name}: is empty"


def test_a_flipped_bit_in_an_archive_is_noticed(tmp_path):
    np.savez("a.npz", H=np.ones((2000, 3, 3)))
    content = bytearray((tmp_path / "a.npz").read_bytes())
    content[len(content) // 2] ^= 1
    (tmp_path / "a.npz").write_bytes(content)
    assert "damaged" in refusal("a.npz")


class Trap:
    def __reduce__(self):
        return os.mkdir, ("unpickled",)


def test_pickles_are_refused_unopened(tmp_path):
    (tmp_path / "a.dat").write_bytes(pickle.dumps(Trap()))
    (tmp_path / "a.pkl").write_bytes(pickle.dumps(Trap(), protocol=0))
    np.save("a.npy", np.array([Trap()]))
    np.savez("a.npz", H=np.array([Trap()]))
    with zipfile.ZipFile("a.pt", "w") as archive:
        archive.writestr("archive/data.pkl", pickle.dumps(Trap()))
    for name in "a.dat", "a.pkl", "a.npy", "a.npz", "a.pt":
        assert "pickle" in refusal(name)
    np.savez("b.npz", H=GAINS, config=np.array([Trap()]))
    assert np.array_equal(load_gains("b.npz"), GAINS)
    assert not os.path.exists("unpickled")


@pytest.mark.parametrize(
    ("name", "content", "named"),
    [
        ("a.png", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "is not a NumPy"),
        ("a.txt", b"Dear reader,\nthe channels follow.\n", "no table of numbers"),
        ("a.mat", b"# Created by Octave 9.2.0\n# name: H\n", "save -v7"),
        ("a.csv.gz", b"\x1f\x8b\x08\0", "unpack"),
        ("a.npy", b"<html>404</html>", "not a .npy file"),
    ],
)
def test_other_kinds_of_file(name, content, named, tmp_path):
    (tmp_path / name).write_bytes(content)
    assert named in refusal(name)


def test_limits_are_checked_before_anything_is_read(tmp_path):
    huge = (2**31 - 1, 64, 64)
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("H", huge, "f8", chunks=(1, 64, 64))
        file.create_dataset("unwritten", (5, 3, 3), "f8")
    with open("a.npy", "wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": huge}
        np.lib.format.write_array_header_1_0(file, header)
    scipy.io.savemat("a.mat", {"H": GAINS})
    content = (tmp_path / "a.mat").read_bytes()
    declared = content.replace(struct.pack("<3i", *GAINS.shape), struct.pack("<3i", *huge))
    (tmp_path / "a.mat").write_bytes(declared)

    for name, key in ("a.h5", "H"), ("a.npy", None), ("a.mat", None):
        assert "limit is 4,294,967,296" in refusal(name, key=key)
    assert "ever written" in refusal("a.h5", key="unwritten")
    assert "limit is 256" in refusal(saved(np.ones((1, 257, 257))))


@pytest.mark.parametrize("name", ["c.npy", "stored.npz", "plain.h5", "v73.mat"])
def test_large_files_are_read_in_pieces(name, monkeypatch, tmp_path):
    monkeypatch.setattr(_channel_file, "PIECE_NUMBERS", 2**14)
    gains = np.ones((20_000, 10, 10))
    WRITERS[name](name, {"H": gains})
    tracemalloc.start()
    file = _channel_file.ChannelFile(tmp_path / name, _channel_file.Reading(), _channel_file.Axes())
    total = sum(piece.sum() for piece in file.pieces())
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert total == gains.size
    assert peak < gains.nbytes / 4


def test_a_file_that_changes_is_not_read_on(tmp_path):
    file = _channel_file.ChannelFile(
        tmp_path / saved(GAINS), _channel_file.Reading(), _channel_file.Axes()
    )
    saved(GAINS[:5])
    with pytest.raises(ValueError, match="changed while"):
        file.read()
