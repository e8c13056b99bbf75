"""A unit that a file states is converted or refused, and a loss is never taken for a gain."""

from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pytest
import scipy.io

from jaxwsr.files import load_gains

LOSSES = np.random.default_rng(0).uniform(95, 120, (20, 3, 3)) - 30 * np.eye(3)
GAINS = 10 ** (-LOSSES / 10)
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assert_reads(path, expected, **options):
    np.testing.assert_allclose(load_gains(path, **options), expected, rtol=1e-12, strict=True)


def in_mat(name, array):
    scipy.io.savemat("a.mat", {name: array.transpose(1, 2, 0)})
    return "a.mat"


def in_npz(name, array):
    np.savez("a.npz", **{name: array})
    return "a.npz"


def in_long_table(name, array):
    rows = (f"{n},{k},{j},{array[n, k, j]}" for n, k, j in np.ndindex(array.shape))
    Path("a.csv").write_text("\n".join([f"drop,rx,tx,{name}", *rows]))
    return "a.csv"


def in_wide_table(name, array, comments=""):
    header = ",".join(f"{name}_{k + 1}_{j + 1}" for k, j in np.ndindex(3, 3))
    np.savetxt("a.csv", array.reshape(-1, 9), delimiter=",", header=header, comments=comments)
    return "a.csv"


def under_numpys_header(name, array):
    return in_wide_table(name, array, "# ")


NAMED = [in_mat, in_npz, in_long_table, in_wide_table, under_numpys_header]


@pytest.mark.parametrize("save", NAMED)
def test_a_name_with_its_unit_is_converted(save):
    for name, array in {
        "pathloss_dB": LOSSES,
        "PLdB": LOSSES,
        "attenuation_db": LOSSES,
        "pathloss_db": -LOSSES,
        "pathloss": GAINS,
        "gain_dB": -LOSSES,
        "gaindb": -LOSSES,
        "amplitude": np.sqrt(GAINS),
    }.items():
        assert_reads(save(name, array), GAINS)


@pytest.mark.parametrize("save", NAMED)
@pytest.mark.parametrize("values", [None, "power", "db"])
def test_losses_are_never_gains(save, values):
    for name in "pathloss", "PL", "G":
        if (name, values) != ("G", "power"):
            with pytest.raises(ValueError, match="values='loss-db'"):
                load_gains(save(name, LOSSES), values=values)
        assert_reads(save(name, LOSSES), GAINS, values="loss-db")


def test_losses_show_in_a_title_a_files_name_and_their_size():
    np.savetxt("a.txt", LOSSES[0] / 10, header="Path loss")
    np.save("pathloss.npy", LOSSES / 10)
    np.save("a.npy", 1 / GAINS)
    for path in "a.txt", "pathloss.npy", "a.npy":
        with pytest.raises(ValueError, match="may hold losses"):
            load_gains(path)


def test_large_gains_are_gains():
    np.save("a.npy", over_noise := GAINS * 1e16)
    assert_reads("a.npy", over_noise)
    np.save("a.npy", LOSSES)
    assert_reads("a.npy", LOSSES, values="power")
    assert_reads("a.npy", 1 / GAINS, values="gain-db")


@pytest.mark.parametrize(
    ("name", "values", "message"),
    [
        ("rss_dBm", None, "is in dBm"),
        ("gain_mW", None, "is in mW"),
        ("gain_dB", "power", "contradicts"),
        ("G", "loss-db", "is negative"),
    ],
)
def test_a_unit_that_does_not_fit_is_refused(name, values, message):
    with pytest.raises(ValueError, match=message):
        load_gains(in_npz(name, -LOSSES), values=values)


def test_a_unit_beside_the_array():
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("G", data=-LOSSES).attrs["units"] = "dB"
    assert_reads("a.h5", GAINS)
    for gains, unit in (-LOSSES, "dB"), (GAINS, "linear"):
        np.savez("a.npz", G=gains, unit=unit)
        assert_reads("a.npz", GAINS)
    np.savez("a.npz", G=LOSSES / 20, noise=3, unit="dB")
    Path("a.csv").write_text("rx,tx,gain,unit\n1,1,9,dB\n1,2,3,dB\n2,1,2,dB\n2,2,8,dB")
    for path in "a.npz", "a.csv":
        with pytest.raises(ValueError, match="speaks of dB"):
            load_gains(path)


def test_a_square_in_another_encoding_is_not_squared_again():
    Path("a.csv").write_text("rx,tx,|h|²\n1,1,4\n1,2,3\n2,1,2\n2,2,9", "cp1252")
    with pytest.raises(ValueError, match="encoding='cp1252'"):
        load_gains("a.csv")
    assert_reads("a.csv", np.array([[4.0, 3], [2, 9]]), encoding="cp1252")


@pytest.mark.parametrize("place", range(3))
def test_a_row_of_formulas_without_values_is_not_dropped(place):
    rows = [[9, 0.1, 0.2, 7]] * 2
    rows.insert(place, ["=RAND()"] * 4)
    book = openpyxl.Workbook()
    for row in ["g11", "g12", "g21", "g22"], *rows:
        book.active.append(row)
    book.save("a.xlsx")
    with pytest.raises(ValueError, match=f"line {place + 2} has '=RAND"):
        load_gains("a.xlsx")


@pytest.mark.parametrize("pads", [("\t\t", "\t"), ("\t", "\t\t"), ("\t\t", "\t\t")])
def test_numbers_as_headings_between_padding_tabs(pads):
    header = pads[0].join(["00", "01", "10", "11"])
    gains = GAINS[:, :2, :2]
    np.savetxt("a.txt", gains.reshape(-1, 4), delimiter=pads[1], header=header, comments="")
    assert_reads("a.txt", gains)


def test_an_external_link_is_read_or_named():
    with h5py.File("data.h5", "w") as data, h5py.File("a.h5", "w") as file:
        data["G"], file["H"] = GAINS, h5py.ExternalLink("data.h5", "/G")
    assert_reads("a.h5", GAINS)
    Path("data.h5").unlink()
    with pytest.raises(ValueError, match=r"'H' is a link to '/G' in data\.h5, which is missing"):
        load_gains("a.h5")
