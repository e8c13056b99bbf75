"""CSV as people save it gives the clean file's gains, or a message with the line."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxwsr.files import load_gains

GAINS = np.random.default_rng(1).exponential(size=(5, 3, 3)) * [1, 1e-9, 1e3]
NAMES = [f"g{rx}{tx}" for rx in "123" for tx in "123"]
MATRIX = [[1.5, 0.25], [0.5, 2.0]]
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("table") / "gains.csv"

    def write_and_load(text, saved_as="utf-8", **options):
        path.write_bytes(text.encode(saved_as))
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
    options = {"encoding": encoding} if encoding == "cp1252" else {}
    assert np.array_equal(load(text, encoding, **options), GAINS)


def test_a_code_page_is_never_guessed(load):
    text = "rx,tx,magnitude²\n1,1,1.5\n1,2,0.25\n2,1,0.5\n2,2,2\n"
    with pytest.raises(ValueError, match="encoding='cp1252'"):
        load(text, "cp1252")
    assert load(text, "cp1252", encoding="cp1252").tolist() == load(text).tolist() == MATRIX
    with pytest.raises(ValueError, match="`encoding` is 'windows'"):
        load(text, encoding="windows")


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
        "\x1b[32mrx1\x1b[0m,1.5,0.25\nrx2,0.5,2\n",
        "gains in [0 to 9)\n1.5,0.25\n0.5,2\n",
        "\u00a01.5,2.5E\u221201\n'0.5,+2\n",
    ],
)
def test_one_matrix(load, text):
    assert load(text).tolist() == MATRIX


def test_numbers_that_happen_to_count_stay_gains(load):
    assert load("1,2,3\n2,0.5,1\n3,1,0.5\n").tolist() == [[1, 2, 3], [2, 0.5, 1], [3, 1, 0.5]]


def test_a_counter_does_not_make_a_table_square(load):
    rows = "".join(f"{n},1.5,0.25,0.5,2\n" for n in range(1, 6))
    with pytest.raises(ValueError, match=r"columns='1:5'.*columns='2:5'"):
        load(rows)
    assert load(rows, columns="2:5").tolist() == [MATRIX] * 5
    assert load("id,g1,g2,g3,g4\n" + rows).tolist() == [MATRIX] * 5


def test_a_counter_under_headings_that_spaces_have_cut(load):
    rows = "".join(f"{n} 7 1 2 9\n" for n in range(1, 6))
    with pytest.raises(ValueError, match="columns='2:5'"):
        load("# n g 11 g 12 g 21 g 22\n" + rows)
    assert (
        load("# n g 11 g 12 g 21 g 22\n" + rows, columns="2:5").tolist() == [[[7, 1], [2, 9]]] * 5
    )


def test_complex_numbers_from_matlab_and_numpy(load):
    assert load("1,2\n3+4i,(0-2j)\n").tolist() == [[1, 4], [25, 4]]


def test_matrices_below_each_other(load):
    def blocks(gains):
        return "\n".join("".join(",".join(map(str, row)) + "\n" for row in g) for g in gains)

    assert np.array_equal(load(blocks(GAINS)), GAINS)
    with pytest.raises(ValueError, match=r"links=2.* or .*links=4"):
        load(blocks(np.ones((3, 4, 4))))


def test_names_give_the_order_of_the_entries(load):
    text = "g11,g21,g12,g22\n" + "1.5,0.5,0.25,2\n" * 2
    assert load(text).tolist() == load(text, flattened="columns").tolist() == [MATRIX] * 2
    assert load("g11,g22,g12,g21\n1.5,2,0.25,0.5\n").tolist() == [MATRIX]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,1,1,1\n1,1,1,1\n1,1\n", "line 3 has fewer than the 4"),
        ("1,1,1,1\n1,1,1,1\n1,1,1,1,1\n", "line 3 has more than the 4"),
        ("1,1,1,1\n1,,1,1\n1,1,1,1\n", "line 2 has nothing in column 2"),
        ("l.5,1,1,1\n1,1,1,1\n1,1,1,1\n", "line 1 has 'l.5' in column 1"),
        ("NA,NA,NA,NA\n1,1,1,1\n1,1,1,1\n", "line 1 has 'NA'"),
        ("1,1,1,1\n#N/A,1,1,1\n1,1,1,1\n", "line 2 has '#N/A'"),
        ("1,1,1,1\nx,x,x,x\n1,1,1,1\n", "line 2 has 'x'"),
        ("1,234;1\n0.5;1\n", "line 2 has '0.5'.*one decimal mark"),
        ("a,1,1,1,1\nb,1,1,1,1\nTotal,2,2,2,2\n", "line 3 is a sum"),
        ("0,1,2,3\n5,1,1,5\n", "line 1 may be a header.*header=False"),
        ("tx2,tx1\n1,0.5\n0.5,1\n", "out of order"),
        ("rx2,1,0.5\nrx1,0.5,1\n", "out of order"),
        (",bob,ann\nann,1,0.5\nbob,0.5,1\n", "out of order"),
        ("g11,g12,g13,g21\n1,1,0.5,0.5\n", "do not fill a matrix"),
        ("g11,g12,g21,g22,p\n1,1,1,1,1\n1,,1,1,1\n", "line 3 has nothing in column 2"),
        ("g11,g12,g21,g22\n,1,1,1\n,1,1,1\n1,1,1,1\n,1,1,1\n", "line 2 has nothing in column 1"),
        ("id,g11,g12,g21,g22\n1,1,1,1,1\n2,1,1,1,1\nTotal,2,2,2,2\n", "line 4 is a sum"),
        ("id,g11,g12,g21,g22\n1,1,1,1,1\n2,1,1,1,1\n,2,2,2,2\n", "line 4 has nothing"),
        ("rx,tx,gain\n1,1,1\n1,2,1\n2,2,1\n", "no row for 'rx' 2, 'tx' 1"),
        ("trial,rx,tx,g\n" + "1,1,1,1\n2,1,1,1\n2,1,1,1\n", "several rows for 'trial' 2"),
        ("rx,tx,g\nann,cat,1\nann,dan,1\nbob,cat,1\nbob,dan,1\n", "which transmitter serves"),
        ("rx,tx,loss\n1,1,60\n1,2,90\n2,1,90\n2,2,60\n", "losses, not gains"),
        ("rx,tx,distance\n1,1,6\n1,2,9\n2,1,9\n2,2,6\n", "do not name gains"),
        ("rx,tx\n1,1\n1,2\n2,1\n2,2\n", "do not name gains"),
        ("rx,tx,gain\n1,1,\n1,2,\n2,1,\n2,2,\n", "line 2 has nothing in column 3"),
        ("length,width,height,volume\n" + "1.5,2,3,9\n" * 6, "columns=NAMES"),
        ("p1,p2,p3,p4\n" + "1,0.5,0,1\n" * 6, "columns=NAMES"),
    ],
)
def test_doubtful_rows_are_never_dropped(load, text, message):
    with pytest.raises(ValueError, match=message):
        load(text)


@pytest.mark.parametrize(
    "text",
    [
        ",rx1,rx2\ntx1,1.5,0.5\ntx2,0.25,2\n",
        "Tx 1,1.5,0.5\nTx 2,0.25,2\n",
        "\trx 1\trx 2\ntx 1\t1.5\t0.5\ntx 2\t0.25\t2\n",
        "rx1,rx2\n1.5,0.5\n0.25,2\n",
        "tx\\rx,1,2\n1,1.5,0.5\n2,0.25,2\n",
        "tx,1,2\n2,0.25,2\n1,1.5,0.5\n",
        ",rx2,rx1\ntx2,2,0.25\ntx1,0.5,1.5\n",
        "rx1 rx2\ntx1 1.5 0.5\ntx2 0.25 2\n",
        "tx1_rx1,tx1_rx2,tx2_rx1,tx2_rx2\n1.5,0.5,0.25,2\n",
        "from,to,gain\nBS2,UE1,0.25\nBS1,UE1,1.5\nBS1,UE2,0.5\nBS2,UE2,2\n",
    ],
)
@pytest.mark.parametrize("transposed", [False, True])
def test_labels_say_that_the_rows_are_transmitters(load, text, transposed):
    assert load(text, transposed=transposed).squeeze().tolist() == MATRIX


def test_a_flag_may_not_contradict_the_labels(load):
    with pytest.raises(ValueError, match="leave out `transposed`"):
        load(",tx1,tx2\nrx1,1.5,0.25\nrx2,0.5,2\n", transposed=True)


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("# g11 g12 g21 g22 p1 p2\n1.5 0.25 0.5 2 1 0\n", None),
        ("id,g11,site,g12,g21,g22,rate\n7,1.5,roof,0.25,0.5,2,\n", None),
        ("d11,d12,d21,d22,g11,g12,g21,g22\n9,9,9,9,1.5,0.25,0.5,2\n", None),
        ("|h11|^2,|h12|^2,|h21|^2,|h22|^2\n1.5,0.25,0.5,2\n", None),
        ("G =\nid,g1,g2,g3,g4\n1,1.5,0.25,0.5,2\n", None),
        ("x0,x1,x2,x3,y0,y1\n1.5,0.25,0.5,2,1,0\n", None),
        ("9,1.5,0.25,0.5,2,9,9,9,9\n", "2:5"),
        ("own,heard,caused,other\n1.5,0.25,0.5,2\n", "own:other"),
        ("a,b,c,d,e\n2,0.5,0.25,1.5,9\n", ["d", "c", "b", "a"]),
        ("a1,a2,a3,a4,b1,b2,b3,b4\n9,9,9,9,1.5,0.25,0.5,2\n", "b*"),
        ("rx,tx,old,new\n1,1,9,1.5\n1,2,9,0.25\n2,1,9,0.5\n2,2,9,2\n", "new"),
    ],
)
def test_gains_beside_other_columns(load, text, columns):
    assert load(text, columns=columns).squeeze().tolist() == MATRIX


def test_headings_give_decibels_and_complex_parts(load):
    assert load("rx,tx,gain (dB)\n1,1,20\n1,2,0\n2,1,10\n2,2,30\n").tolist() == [
        [100, 1],
        [10, 1000],
    ]
    assert load("rx,tx,im,re\n1,1,3,4\n1,2,0,1\n2,1,-2,0\n2,2,1,1\n").tolist() == [[25, 1], [4, 2]]


@pytest.mark.parametrize("links", [10, 12])
def test_indices_that_run_together(load, links):
    gains = np.arange(1.0, links**2 + 1).reshape(links, links) / 7
    names = [f"g{rx + 1}{tx + 1}" for tx in range(links) for rx in range(links)]
    text = ",".join(names) + "\n" + ",".join(map(str, gains.T.flat))
    assert np.array_equal(load(text)[0], gains)


def test_the_line_names_all_that_is_left_out(tmp_path, capsys):
    path = tmp_path / "a.csv"
    path.write_text(
        "seed,5\n\ntrial,g11,g12,g21,g22,noise,site\n1,1,2,3,4,0.1,roof\n2,1,2,3,4,,lab\n"
    )
    load_gains(path)
    assert capsys.readouterr().err.endswith(
        "from 'g11' to 'g22', rows indexed by 'trial', without 'noise', 'site', line 1\n"
    )


def test_a_shape_with_two_readings_is_refused(load):
    text = "1.5,0.25,0.5,2\n" * 8
    with pytest.raises(ValueError, match=r"links=2.* 2 channels of 4 links below .*links=4"):
        load(text)
    assert load(text, links=2).tolist() == load(text, flattened="rows").tolist() == [MATRIX] * 8
    assert load(text, links=4).shape == load("tx1,tx2,tx3,tx4\n" + text).shape == (2, 4, 4)


def test_headings_that_say_nothing_are_refused(load):
    text = "a,b,c,d\n" + "1.5,0.25,0.5,2\n" * 3
    with pytest.raises(ValueError, match="columns=NAMES"):
        load(text)
    assert load(text, columns="a:d").tolist() == [MATRIX] * 3


def test_the_number_of_links_outweighs_unknown_headings(load):
    assert load("alice,bob\n" + "1.5,0.25\n0.5,2\n" * 3, links=2).tolist() == [MATRIX] * 3


def test_no_advice_makes_links_of_other_columns(load):
    with pytest.raises(ValueError, match="columns=NAMES") as caught:
        load("a,b,c,d,e\n" + "1.5,0.25,0.5,2,7\n" * 10)
    assert "links=" not in str(caught.value)


@pytest.mark.parametrize(("columns", "message"), [("z", "only 'a', 'b'"), ("a,a", "twice")])
def test_columns_that_are_not_there(load, columns, message):
    with pytest.raises(ValueError, match=message):
        load("a,b\n1.5,2\n3,4\n", columns=columns)


@pytest.mark.parametrize(
    "header", ["trial,rx,0,1,2", ",,0,1,2", "drop,user,a,b,c", "n,i,j,value", ",t,rx,tx,x", ""]
)
def test_the_index_columns_that_pandas_writes(load, header):
    rows = [[n, k, *GAINS[n, k]] for n, k in np.ndindex(5, 3)]
    if "j" in header or "tx" in header:
        rows = [[*at, GAINS[at]] for at in np.ndindex(GAINS.shape)]
    if "tx" in header:
        rows = [[number % 18, *row] for number, row in enumerate(rows)]
    text = "\n".join([header, *(",".join(map(str, row)) for row in rows)])
    assert np.array_equal(load(text), GAINS)


def lines(array, labels=None, delimiter=" ", end=""):
    rows = [delimiter.join(map(str, row)) + end for row in np.asarray(array).tolist()]
    if labels is not None:
        rows = [f"{label}{delimiter}{row}" for label, row in zip(labels, rows, strict=True)]
    return "\n".join(rows) + "\n"


WHOLE = np.random.default_rng(2).integers(3, 50, (5, 5))


@pytest.mark.parametrize(
    "title",
    [
        "Channel power gain matrix",
        "Link gains in linear",
        "Sample data for tests",
        "Gains, measured, in, lab",
        "Transmit power of the indoor test",
    ],
)
@pytest.mark.parametrize("gains", [WHOLE[:, :4], WHOLE[:, :4] / 7])
def test_a_sentence_as_wide_as_the_table_is_a_title(load, title, gains):
    text = f"{title}\n" + lines(gains, delimiter="," if "," in title else " ")
    assert np.array_equal(load(text), gains.reshape(5, 2, 2))


@pytest.mark.parametrize(
    "title", ["Table 1: gains, linear", "Transmit power test run", "indoor office scenario two"]
)
@pytest.mark.parametrize("gains", [WHOLE[:, :4], WHOLE[:, :4] / 7])
def test_words_that_may_be_a_title_or_headings_are_refused(load, title, gains):
    text = f"{title}\n" + lines(gains)
    with pytest.raises(ValueError, match="columns=NAMES"):
        load(text)
    assert np.array_equal(load(text, columns="1:4"), gains.reshape(5, 2, 2))


def test_a_title_does_not_outrank_the_header_below_it(load):
    assert load("Link test one\nid tx1 tx2\n1 1.5 0.25\n2 0.5 2\n").tolist() == MATRIX
    assert load("Channel test number one\nann bob\n5 1\n2 7\n").tolist() == [[5, 1], [2, 7]]


def test_a_comment_of_headings_that_spaces_have_cut_names_no_column(load):
    assert (
        load("#  Link 1 Link 2\n" + "Link 1 1 2\nLink 2 1 1\n" * 3).tolist()
        == [[[1, 2], [1, 1]]] * 3
    )


def test_headings_between_spaces_still_count(load):
    text = "Gaa Gab Gba Gbb noise\n" + "1.5 0.25 0.5 2 0.1\n" * 3
    with pytest.raises(ValueError, match="do not say which gain"):
        load(text)
    assert load(text, links=2).tolist() == [MATRIX] * 3
    with pytest.raises(ValueError, match="columns=NAMES"):
        load("noise power weight rate\n" + "1.5 0.25 0.5 2\n" * 3)


@pytest.mark.parametrize("header", ["Tx/Rx BS1 BS2 BS3 note", "Tx/Rx P1 P2 P3 note", " a b c note"])
def test_labels_that_spaces_have_cut_do_not_shift_the_headings(load, header):
    text = f"{header}\n" + lines(GAINS[0], ["rx 1", "rx 2", "rx 3"], end=" ok")
    assert np.array_equal(load(text), GAINS[0])


@pytest.mark.parametrize(
    ("header", "labels"),
    [("# id col 1 col 2", [1, 2]), ("#  p q", [0, 1]), ("# Unnamed: 0 a b", [101, 100])],
)
def test_a_comment_marks_the_numbers_of_a_few_rows(load, header, labels):
    text = f"{header}\n" + lines(MATRIX, labels)
    with pytest.raises(ValueError, match="`columns="):
        load(text)
    assert load(text, columns="2:3").tolist() == MATRIX


def test_a_counter_beside_whole_gains(load):
    text = lines(WHOLE[:, :4], range(1, 6), ",")
    with pytest.raises(ValueError, match=r"columns='1:5'.*columns='2:5'"):
        load(text)
    assert load(text, columns="1:5")[:, 0].tolist() == [1, 2, 3, 4, 5]
    assert np.array_equal(load(text, columns="2:5"), WHOLE[:, :4].reshape(5, 2, 2))
    with pytest.raises(ValueError, match="columns='2:6'"):
        load(lines(WHOLE, range(5), ","))


def test_shuffled_numbers_may_be_gains_or_name_the_rows(load):
    with pytest.raises(ValueError, match=r"columns='1:5'.*columns='2:5'"):
        load(lines(WHOLE[:, :4] / 7, [103, 101, 100, 102, 104]))


def test_four_by_four_is_one_channel(load):
    gains = WHOLE[:4, :4] / 7
    assert np.array_equal(load(lines(gains)), gains)
    assert np.array_equal(load(lines(gains), links=4), gains)
    assert np.array_equal(load("tx1 tx2 tx3 tx4\n" + lines(gains)), gains)
    assert np.array_equal(load(lines(gains), links=2, batch_axis="first"), gains.reshape(4, 2, 2))


def test_numbered_rows_or_columns_under_a_name(load):
    rows = GAINS.reshape(5, 9)
    assert np.array_equal(load("G =\n" + lines(rows, range(5))), GAINS)
    assert np.array_equal(load("G =\n" + lines([range(9)]) + lines(rows)), GAINS)
    assert load("G =\n1 2 3\n2 5 1\n3 1 5\n", key="G")[0].tolist() == [1, 2, 3]


@pytest.mark.parametrize("order", [[5, 0, 3, 6, 1, 7, 2, 4], [0, 1, 2, 2, 4, 5, 7, 7]])
def test_small_whole_gains_are_no_indices(load, order):
    rows = np.c_[np.argwhere(np.ones((2, 2, 2)))[order] + 1, np.arange(8) % 2 + 1]
    assert np.array_equal(load(lines(rows), links=2), rows.reshape(8, 2, 2))


def test_a_long_table_of_whole_gains_needs_its_column_named(load):
    text = lines(np.c_[np.argwhere(WHOLE), WHOLE.ravel()])
    with pytest.raises(ValueError, match="`columns="):
        load(text)
    assert np.array_equal(load(text, columns="3"), WHOLE)
