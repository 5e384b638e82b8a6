"""Tables as people save them."""

import numpy as np
import pytest
from budget import examples
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import chebgreen_jax as cg
from chebgreen_jax.io.datasets import read_forcing
from chebgreen_jax.io.table import read_table

CLEAN = "0.0,1.5,-0.002\n0.5,2.25,3\n1.0,-4,0.125\n"
NUMBERS = [[0, 1.5, -0.002], [0.5, 2.25, 3], [1, -4, 0.125]]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
FORMS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "unmarked utf-16": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows code page": ("Länge µm,Kraft 1,Kraft 2\n" + CLEAN).encode("cp1252"),
    "shift-jis": ("位置,表,力\n" + CLEAN).encode("shift_jis"),
    "decimal commas": EUROPEAN,
    "decimal commas and spaces": EUROPEAN.replace(";", " "),
    "quoted decimal commas": '"0,0","1,5","-0,002"\n"0,5","2,25",3\n1,-4,"0,125"\n',
    "tabs": CLEAN.replace(",", "\t"),
    "runs of spaces": "  " + CLEAN.replace(",", "   "),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no final break": CLEAN.rstrip(),
    "title, header and units": "2026 rig 3; second try\nx,a,b\nm,N,N\n" + CLEAN,
    "numbered header": "x,1,2\n" + CLEAN,
    "data frame header": ",0,1\n" + CLEAN,
    "bare numbered header": "0,1,2\n" + CLEAN,
    "comments and blanks": "# one\n% 1,2,3\n" + CLEAN.replace("\n", " # note\n\n,,\n"),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "separator hint": "sep=;\n" + EUROPEAN,
    "fortran": CLEAN.replace("-0.002", "-2.0D-3").replace("0.125", "1.25-001"),
    "unicode minus": CLEAN.replace("-", "\u2212"),
}


@pytest.fixture
def write(tmp_path):
    def write(content, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.mark.parametrize("form", FORMS)
def test_forms_read_as_the_clean_table(write, form):
    assert_array_equal(read_table(write(FORMS[form])).numbers, NUMBERS)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("2.25", ""), "line 2, column 2: empty cell"),
        (CLEAN.replace("1.5", "n/a"), "line 1, column 2: 'n/a' is not a number"),
        (CLEAN.replace("0.0,", "O.0,"), "line 1, column 1: 'O.0' is not a number"),
        (CLEAN.replace("0.0,", ","), "line 1, column 1: empty cell"),
        (CLEAN.replace("0.5,", "#N/A,"), "line 2, column 1"),
        (CLEAN.replace("2.25", "nan"), "line 2, column 2"),
        (CLEAN.replace("2.25", "2_5"), "line 2, column 2"),
        (CLEAN.replace("2.25", "1e999"), "too large"),
        (CLEAN.replace("0.5,", "1+2i,"), "the position .* is complex"),
        (CLEAN[:-7], "line 3, column 3: empty cell or truncated"),
        (CLEAN.replace(",-0.002", ""), "line 1, column 3"),
        ("x,a,b,c\n" + CLEAN.replace("\n", ",\n"), "line 2, column 4: empty cell"),
        ("0,1.0e-03\n1,2.0e-03\n2,3.0e-03\n3,4.0e-0", "line 4: the last number looks truncated"),
        (EUROPEAN.replace("2,25", "2.250"), "line 2, column 2: .* decimal mark"),
        ("1;1,234\n2;5,678\n", "line 1, column 2: '1,234' is ambiguous"),
        (",t,a\n0,0.1,5.0\n1,0.2,6.0\n", "row numbers or positions"),
        ("a,b,x (m)\n" + CLEAN, "column 3 .* belong in the first column"),
        ("", "no rows of numbers"),
        ("0 mm,1.5\n4 mm,2.5\n", "line 2, column 1: '4 mm' is not a number"),
        ("0,(1.5),(2)\n4,(2.5),(3)\n", r"column 2: '\(2.5\)' is not a number"),
        (b"\xd0\xcf\x11\xe0 sheet", "Excel"),
        (CLEAN.encode("utf-16")[:-1], "truncated"),
        ("".join(f"{i},1\n" for i in range(20_005)), "limit is 20,000"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_bad_tables_name_the_file_the_place_and_the_cause(write, content, message):
    with pytest.raises(cg.FileFormatError, match=rf"table\.csv.*{message}") as error:
        read_forcing(write(content))
    assert "\n" not in str(error.value)


def test_the_decimal_option_settles_an_ambiguity(write):
    assert_array_equal(read_table(write("1;1,234\n2;5,678\n"), ",").numbers[:, 1], [1.234, 5.678])


def test_pairs_of_tables(write):
    forcing = write("x,a,b\n" + CLEAN, "f.csv")
    data = cg.read_dataset(forcing=forcing, response=write("1\t7\t8\n0\t5\t6\n", "u.tsv"))
    assert_array_equal(data.forcing, np.transpose(NUMBERS)[1:])
    assert_array_equal(data.response, [[5, 7], [6, 8]])
    for content, cause in [
        ("0,1\n1,2\n", "2 samples .* has 1"),
        ("x,b,c\n" + CLEAN, "different experiments"),
        (CLEAN + CLEAN, "repeated sensor"),
    ]:
        with pytest.raises(cg.FileFormatError, match=cause):
            cg.read_dataset(forcing=forcing, response=write(content, "u.csv"))


def test_transposed_tables_are_read_only_where_their_shapes_settle_it(write):
    def table(sensors):
        rows = [np.linspace(0, 1, sensors), np.full(sensors, 2.0), np.full(sensors, -3.0)]
        return write("".join(",".join(map(str, row)) + "\n" for row in rows), f"{sensors}.csv")

    data = cg.read_dataset(forcing=table(9), response=table(10))
    assert_array_equal(data.response, [[2] * 10, [-3] * 10])
    with pytest.raises(cg.FileFormatError, match="transpose"):
        cg.read_dataset(forcing=table(9), response=table(9))


@examples(300)
@given(
    rows=st.integers(2, 5).flatmap(
        lambda n: st.lists(
            st.lists(st.floats(-1e300, 1e300), min_size=n, max_size=n), min_size=2, max_size=6
        )
    ),
    dialect=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]),
    exponent=st.sampled_from("eED"),
    header=st.sampled_from(["", "position\n", "# 1 2 3\n\n"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    trailing=st.booleans(),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
)
def test_any_dialect_round_trips(
    write, rows, dialect, exponent, header, newline, trailing, encoding
):
    separator, mark = dialect
    cells = [[f"{v:.17e}".replace(".", mark).replace("e", exponent) for v in row] for row in rows]
    text = header + "".join(separator.join(row) + separator * trailing + "\n" for row in cells)
    assert_array_equal(
        read_table(write(text.replace("\n", newline).encode(encoding))).numbers, rows
    )


@examples(600)
@given(st.binary(max_size=60) | st.text('01.,;\t -eD"#x\n\r', max_size=60))
def test_any_bytes_give_finite_numbers_or_one_line_of_complaint(write, content):
    try:
        numbers = read_table(write(content)).numbers
    except cg.FileFormatError as error:
        assert "table.csv" in str(error)
        assert "\n" not in str(error)
    else:
        assert numbers.shape[1] >= 2
        assert np.isfinite(numbers).all()
