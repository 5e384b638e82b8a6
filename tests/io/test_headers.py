"""What stands above the numbers, and columns that are not samples."""

import contextlib
import warnings

import numpy as np
import pytest
from budget import examples
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import chebgreen_jax as cg
from chebgreen_jax.io.datasets import read_described, read_forcing

X = np.arange(1, 8) / 8
Z = np.array([[3, 1, 4, 1, 5, 9, 2], [2, 7, 1, 8, 2, 8, 1]]) / 4 + 1j * np.sin([[7], [11]] * X)
A, B = Z
PARTS, REAL = [X, A.real, A.imag, B.real, B.imag], [X, A.real, B.real]


def polar(size=np.abs, degrees=True):
    return [X, *(part for z in Z for part in (size(z), np.angle(z, degrees)))]


def decibels(z):
    return 20 * np.log10(abs(z))


def text_of(header, columns, separator=",", cell=str):
    rows = [separator.join(map(cell, row)) for row in zip(*map(list, columns), strict=True)]
    return "\n".join([header] * bool(header) + rows) + "\n"


@pytest.fixture
def read(tmp_path):
    def read(*table, **options):
        (path := tmp_path / "t.csv").write_text(text_of(*table), "utf-8")
        return cg.read_dataset(forcing=path, response=path, **options)

    return read


@pytest.mark.parametrize(
    "header",
    [
        "# x,re1,im1,re2,im2",
        "%x, Re(u1), Im(u1), Re(u2), Im(u2)",
        "# x re1 im1 re2 im2",
        "x,ReU1,ImU1,ReU2,ImU2",
        "x,reu1,imu1,reu2,imu2",
        "x,Ure,Uim,Vre,Vim",
        "x,u1_r,u1_i,u2_r,u2_i",
        "x,a.real,a.imag,b.real,b.imag",
        "x,re,im,re.1,im.1",
        "x,Realteil 1,Imaginärteil 1,Realteil 2,Imaginärteil 2",
        "x (m),real part a [V],imaginary part a [V],real part b [V],imaginary part b [V]",
        "x,run 1,run 1,run 2,run 2\nm,re,im,re,im",
        "x,run 1,,run 2,\n,re,im,re,im",
        ",a,a,b,b\n,re,im,re,im\nx,,,,",
        "x,re a,im a,re b,im b\nm,V,V,V,V",
        "Rig 3, Tuesday, second try, warm, dry\nx,re a,im a,re b,im b",
        "# x,re a,im a,re b,im b\n# ----------\n# 0.0,1,2,3,4",
        "re a,im a,re b,im b",
        "x,re a,im a,re b,im b,Comment",
        "Columns:,x,re a,im a,re b,im b",
    ],
)
def test_real_and_imaginary_parts(read, header):
    data = read(header, PARTS)
    assert_array_equal(data.x, X)
    assert_array_equal(data.response, Z)


@pytest.mark.parametrize(
    "header", ["# x (m) re1 (V) im1 (V) re2 (V) im2 (V)", "x   re a   im a   re b   im b"]
)
def test_names_with_spaces_between_spaces(read, header):
    assert_array_equal(read(header, PARTS, " ").response, Z)


def test_parts_pair_up_by_name_in_any_order(read):
    assert_array_equal(read("x,re a,re b,im b,im a", [X, *Z.real, *Z.imag[::-1]]).response, Z)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("x,mag 1,phase 1 (deg),mag 2,phase 2 (deg)", polar()),
        ("x,|u1|,arg(u1) [rad],|u2|,arg(u2) [rad]", polar(degrees=False)),
        ("x,Amp1 (m/s^2),Ph1 (°),Amp2 (m/s^2),Ph2 (°)", polar()),
        ("x,mag,phase,mag,phase\nm,rad/N,deg,rad/N,deg", polar()),
        ("# phase in degrees\nx,mag,phase,mag,phase", polar()),
        ("x,H1 (dB),H1 (deg),H2 (dB),H2 (deg)", polar(decibels)),
    ],
)
def test_magnitude_and_phase(read, header, columns):
    assert_allclose(read(header, columns).response, Z)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("x,mag 1,phase 1,mag 2,phase 2", polar()),
        ("# at 3 rad/s\nx,mag 1,angle 1,mag 2,angle 2", polar()),
        ("x,mag 1,phase 1 (mrad),mag 2,phase 2 (mrad)", polar()),
        ("# magnitudes in dB\nx,mag 1,phase 1 (deg),mag 2,phase 2 (deg)", polar(decibels)),
        ("x,a (dB),b (dB)", REAL),
        ("x,a,phase a,b,phase b", polar()),
        ("# real and imaginary parts in turn", PARTS),
        ("x,re a,im b,re c,im d", PARTS),
        ("x,re a,b,re c,d", PARTS),
        ("x,re,im,re,im\nm,V,mV,V,mV", PARTS),
    ],
)
def test_parts_that_do_not_pair_up_are_refused_until_the_flag_settles_it(read, header, columns):
    with pytest.raises(cg.FileFormatError, match="--complex-columns"):
        read(header, columns)
    assert_array_equal(read(header, columns, complex_columns="none").response, columns[1:])


def test_the_flag_cannot_turn_a_phase_into_an_imaginary_part(read):
    assert_array_equal(read("# re, im", PARTS, complex_columns="both").response, Z)
    with pytest.raises(cg.FileFormatError, match=r"Add \(deg\) or \(rad\)"):
        read("x,mag,phase,mag,phase", polar(), complex_columns="both")


@pytest.mark.parametrize(
    "header",
    [
        "x,IMU1,IMU2",
        "x,reaction,impact",
        "x,Re=100,Re=200",
        "x,angle 1 (deg),angle 2 (deg)",
        "x,amplitude 1,amplitude 2",
        "x,i,j",
        "x,rotor,angle (deg)",
        "# a real beam, again\nx,a,b",
        "Messung im Labor\nx,a,b",
        "t,y,z",
        "t,x1,x2",
        "time (s),x (mm),y (mm)",
        "frequency,y,z",
    ],
)
def test_everyday_names_are_real_samples(read, header):
    data = read(header, REAL)
    assert_array_equal(data.x, X)
    assert_array_equal(data.response, Z.real)


@pytest.mark.parametrize("columns", [REAL, REAL[:2], PARTS])
@pytest.mark.parametrize("title", ["", "# my data\n"])
def test_a_header_of_column_numbers_is_not_a_sensor(read, title, columns):
    with pytest.raises(cg.FileFormatError, match=f"line {1 + bool(title)}: ambiguous"):
        read(title + ",".join(map(str, range(len(columns)))), columns)


def test_under_names_such_a_row_is_one(read):
    assert read("x,a,b\n0,1,2", REAL).x[0] == 0


@pytest.mark.parametrize("header", ["", ",depth,a,b", "n,where,a,b", "sensor,x,a,b"])
@pytest.mark.parametrize("index", [range(7), np.arange(1.0, 8), [2, 3, 5, 8, 9, 11, 30]])
def test_an_index_is_refused_whatever_the_other_table(tmp_path, header, index):
    (tmp_path / "t.csv").write_text(text_of(header, [index, *REAL]))
    with pytest.raises(cg.FileFormatError, match="index"):
        read_forcing(tmp_path / "t.csv")


@pytest.mark.parametrize("header", ["t,a,b", "gauge,run 1,run 2"])
def test_whole_positions_beside_a_rising_response(read, header):
    assert_array_equal(read(header, [range(7), X, A.real]).x, range(7))


@pytest.mark.parametrize("header", ["X_Value\ta\tX_Value\tb", "t1\ta\tt2\tb", "x\ta\tx.1\tb"])
def test_positions_repeated_for_each_channel(read, header):
    assert_array_equal(read(header, [X, A.real, X, B.real], "\t").response, Z.real)
    with pytest.raises(cg.FileFormatError, match="other positions"):
        read(header, [X, A.real, X + 0.01, B.real], "\t")


def test_repeated_positions_with_parts_with_no_names_and_as_a_sample(read):
    assert_array_equal(read("x,re,im,x,re,im", [*PARTS[:3], X, *PARTS[3:]]).response, Z)
    assert len(read("", [X, A.real, X, B.real, X, A.imag])) == 3
    with pytest.raises(cg.FileFormatError, match="the positions again, or a sample"):
        read("", [X, X**0, X, X**2])
    with pytest.raises(cg.FileFormatError, match="the positions again, or a sample"):
        read("x,a,x", [X, A.real, X])
    assert len(read("x,f1,f2,f3", [X, X**0, X, X**2])) == 3


@pytest.mark.parametrize("separator", [",", "\t", " "])
@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("1-i", 1 - 1j),
        ("1.0 + 2.0im", 1 + 2j),
        ("0.5 -0.25 i", 0.5 - 0.25j),
        ("1e-3 - 2E+1j", 1e-3 - 20j),
        ("(1 + 2j)", 1 + 2j),
        ("1+-2j", 1 - 2j),
        ("1+2*I", 1 + 2j),
        ("1-j2", 1 - 2j),
        *((gap, np.nan) for gap in ("(nan+0j)", "NaN + NaNi", "(1+nanj)", "<NA>", "-nan(ind)")),
    ],
)
@pytest.mark.parametrize("row", [0, 6])
def test_spellings_of_a_cell(tmp_path, cell, value, separator, row):
    cells, expected = [f"{z.real}{z.imag:+}i" for z in A], A.copy()
    cells[row], expected[row] = cell, value
    (tmp_path / "u.csv").write_text(text_of("", [X, cells], separator))
    (tmp_path / "f.csv").write_text(text_of("", [X, X]))
    data = cg.read_dataset(forcing=tmp_path / "f.csv", response=tmp_path / "u.csv")
    assert_array_equal(data.response, [expected])


def test_the_imaginary_unit_alone(read):
    assert_array_equal(read("x,u", [X[:3], ["i", "-i", "1"]]).response, [[1j, -1j, 1]])


@pytest.mark.parametrize("cell", ["1 234,5", "- 0,5", "1,5 ± 0,1"])
def test_a_cell_between_tabs_is_never_cut_in_two(read, cell):
    with pytest.raises(cg.FileFormatError, match="not a number"):
        read("", [[1, 2, 3], [cell] * 3], "\t")


def test_the_line_that_says_what_was_read(tmp_path):
    (tmp_path / "f.csv").write_text(text_of("", REAL))
    (tmp_path / "u.csv").write_text(text_of("depth,re,im,re,im", np.array(PARTS)[:, 1:]))
    assert read_described(None, tmp_path / "f.csv", tmp_path / "u.csv")[1] == (
        "Read 2 samples: real forcing at 7 sensors from 0.125 to 0.875 in column 1; complex "
        "response at 6 sensors from 0.25 to 0.875 in column 1 ('depth'), "
        "from real and imaginary parts"
    )


@st.composite
def saved_tables(draw):
    """Positions, samples, a file that holds them, and whether that is clear beyond doubt."""

    def pick(*options):
        return draw(st.sampled_from(options))

    rng, count = np.random.default_rng(draw(st.integers(0, 10**6))), pick(1, 2, 3, 5)
    x = np.cumsum(rng.uniform(0.1, 1, pick(6, 9, 30))).round(4)
    values = rng.normal(size=(count, len(x), 2)).round(4) @ [1, 1j]
    form, (separator, mark) = pick("real", "cells", "parts", "polar"), pick(",.", ";,", "\t.", " .")
    if form == "real":
        values = values.real
        channels = [[(f"u{k}", v)] for k, v in enumerate(values)]
    elif form == "cells":
        cell = pick("{}{:+}j", "({}{:+}j)", "{} {:+} i", "{}{:+}im", "{} + {}i")
        channels = [
            [(f"u{k}", [cell.format(z.real, z.imag) for z in v])] for k, v in enumerate(values)
        ]
    else:
        names, parts = {
            "parts": (
                pick("re{} im{}", "Re(u{}) Im(u{})", "u{}_real u{}_imag", "ReU{} ImU{}"),
                (np.real, np.imag),
            ),
            "polar": (pick("mag{} phase{}(rad)", "abs{} arg{}[rad]"), (np.abs, np.angle)),
        }[form]
        channels = [
            [(name.format(k), part(v)) for name, part in zip(names.split(), parts, strict=True)]
            for k, v in enumerate(values)
        ]
    position = pick("x", "t", "depth", "X_Value", "time(s)"), x
    repeated, indexed = pick(False, False, True), pick(False, False, False, True)
    columns = [
        position,
        *channels[0],
        *(c for each in channels[1:] for c in [position] * repeated + each),
    ]
    names, columns = map(list, zip(*[("", range(len(x)))] * indexed + columns, strict=True))
    style = pick(
        "plain", "# ", "%", "units", "short", *["none", "numbers"] * (form in ("real", "cells"))
    )
    header = {
        "units": separator.join(names) + "\n" + separator.join(["m"] * len(names)),
        "short": separator.join(names[1:]),
        "none": "",
        "numbers": separator.join(map(str, range(len(names)))),
    }.get(style, style.replace("plain", "") + separator.join(names))
    title = pick("", "", "Rig 3\n", "# taken on a Tuesday\n\n") * bool(header)
    text = title + text_of(header, columns, separator, lambda v: str(v).replace(".", mark))
    content = text.replace("\n", pick("\n", "\r\n")).encode(pick("utf-8", "utf-8-sig", "utf-16"))
    clear = not indexed and style in ("plain", "# ", "%", "units")
    return x, values, content, clear


@examples(700)
@given(saved_tables())
def test_a_table_in_any_dialect_gives_its_numbers_or_a_refusal(tmp_path, table):
    x, values, content, clear = table
    (path := tmp_path / "t.txt").write_bytes(content)
    with (
        contextlib.nullcontext() if clear else contextlib.suppress(cg.FileFormatError),
        warnings.catch_warnings(action="error"),
    ):
        fields = read_forcing(path)
        assert_array_equal(fields["s"], x)
        assert fields["forcing"].shape == values.shape
        assert_allclose(fields["forcing"], values, atol=1e-12)
