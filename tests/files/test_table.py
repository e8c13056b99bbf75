"""CSV as people save it gives the clean file's gains, or a message with the line."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxwsr.files import load_gains

GAINS = np.random.default_rng(1).exponential(size=(5, 3, 3)) * [1, 1e-9, 1e3]
NAMES = [f"g{rx}{tx}" for rx in "123" for tx in "123"]
MATRIX = [[1.5, 0.25], [0.5, 2.0]]


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("table") / "gains.csv"

    def write_and_load(text, encoding="utf-8", **options):
        path.write_bytes(text.encode(encoding))
        return load_gains(path, quiet=True, **options)

    return write_and_load


@pytest.mark.parametrize(
    ("delimiter", "mark"),
    [(",", "."), (", ", "."), (";", ","), ("\t", ","), ("  ", "."), (",", ",")],
)
@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from([[], [["Kanäle"], []], [["# 5 channels"]], [["links", "3"]]]),
    header=st.sampled_from([None, NAMES, list(map(str, range(9)))]),
    labels=st.sampled_from([None, "abcde", "01234", "12345"]),
    empty_row=st.sampled_from([None, [], [""] * 9]),
)
def test_spreadsheet_habits(
    load, delimiter, mark, encoding, newline, title, header, labels, empty_row
):
    quote = '"' * (mark == delimiter)
    rows = [[f"{quote}{x}{quote}".replace(".", mark) for x in g.flat] for g in GAINS]
    if labels:
        rows = [[label, *row] for label, row in zip(labels, rows, strict=True)]
    if empty_row is not None:
        rows = [*rows[:2], empty_row, *rows[2:], empty_row]
    if header:
        rows.insert(0, ["id"] * bool(labels) + header)
    text = "".join(delimiter.join(row) + newline for row in title + rows)
    assert np.array_equal(load(text, encoding), GAINS)


@pytest.mark.parametrize(
    "text",
    [
        "1.5,0.25\n0.5,2",
        "sep=;\n1,5;0,25;\n0,5;2;\n",
        ",0,1\n0,1.5,0.25\n1,0.5,2.0\n",
        ",1,2\nrx 1,1.5,0.25\nrx 2,0.5,2.0\n",
        "rx\\tx,tx1,tx2\nrx1,1.5,0.25\nrx2,0.5,2.0\n",
        ",,,\n,1.5,0.25,good\n,0.5,2,\nmeasured indoors,,,\n",
        "   1.5000000e+00   2.5000000e-01\n   5.0000000e-01   2.0000000e+00\n",
        "#1,1.5,0.25\n#2,0.5,2\n",
        "\u00a01.5,2.5E\u221201\n'0.5,+2\n",
    ],
)
def test_one_matrix(load, text):
    assert load(text).tolist() == MATRIX


def test_numbers_that_happen_to_count_stay_gains(load):
    assert load("1,2,3\n2,0.5,1\n3,1,0.5\n").tolist() == [[1, 2, 3], [2, 0.5, 1], [3, 1, 0.5]]


def test_a_counter_does_not_make_a_table_square(load):
    rows = "".join(f"{n},1.5,0.25,0.5,2\n" for n in range(1, 6))
    assert load(rows).tolist() == load("id,a,b,c,d\n" + rows).tolist() == [MATRIX] * 5


def test_complex_numbers_from_matlab_and_numpy(load):
    assert load("1,2\n3+4i,(0-2j)\n").tolist() == [[1, 4], [25, 4]]


def test_matrices_below_each_other(load):
    def blocks(gains):
        return "\n".join("".join(",".join(map(str, row)) + "\n" for row in g) for g in gains)

    assert np.array_equal(load(blocks(GAINS)), GAINS)
    with pytest.raises(ValueError, match=r"links=2.* or .*links=4"):
        load(blocks(np.ones((3, 4, 4))))


def test_a_header_in_column_order_allows_no_default(load):
    text = "g11,g21,g12,g22\n" + "1.5,0.5,0.25,2\n" * 2
    with pytest.raises(ValueError, match="flattened="):
        load(text)
    assert load(text, flattened="columns").tolist() == [MATRIX] * 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,1,1,1\n1,1,1,1\n1,1\n", "line 3 has 2 numbers"),
        ("1,1,1,1\n1,1,1,1\n1,1,1,1,1\n", "line 3 has more than the 4"),
        ("1,1,1,1\n1,,1,1\n1,1,1,1\n", "line 2 has nothing in column 2"),
        ("l.5,1,1,1\n1,1,1,1\n1,1,1,1\n", "line 1 has 'l.5' in column 1"),
        ("NA,NA,NA,NA\n1,1,1,1\n1,1,1,1\n", "line 1 has 'NA'"),
        ("1,1,1,1\n#N/A,1,1,1\n1,1,1,1\n", "line 2 has '#N/A'"),
        ("1,1,1,1\nx,x,x,x\n1,1,1,1\n", "line 2 has 'x'"),
        ("1,234;1\n0.5;1\n", "line 1 has a number with a comma, and line 2"),
        ("a,1,1,1,1\nb,1,1,1,1\nTotal,2,2,2,2\n", "line 3 is a sum"),
        ("0,1,2,3\n5,1,1,5\n", "line 1 may be a header or data"),
        ("tx2,tx1\n1,0.5\n0.5,1\n", "out of order"),
        ("rx2,1,0.5\nrx1,0.5,1\n", "out of order"),
        ("g11,g22,g12,g21\n1,1,0.5,0.5\n", "out of order"),
    ],
)
def test_doubtful_rows_are_never_dropped(load, text, message):
    with pytest.raises(ValueError, match=message):
        load(text)
