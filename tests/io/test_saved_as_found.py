"""Tables as data frames and spreadsheets leave them, and through pipes."""

import contextlib
import os
import threading

import numpy as np
import pytest
from budget import examples
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import chebgreen_jax as cg
from chebgreen_jax.io.datasets import read_forcing
from chebgreen_jax.io.table import read_table

X = np.arange(8) / 8
VALUES = np.array([[3, 1, 4, 1, 5, 9, 2, 6], [2, 7, 1, 8, 2, 8, 1, 8]]) + 0.5
ROWS = [[str(value) for value in row] for row in np.column_stack([X, VALUES.T])]
HEADER = ["depth", "a", "b"]


@pytest.fixture
def read(tmp_path):
    def read(response, forcing=(HEADER, *ROWS), separator=",", **options):
        for name, rows in (("f.csv", forcing), ("u.csv", response)):
            (tmp_path / name).write_text("".join(separator.join(r) + "\n" for r in rows), "utf-8")
        return cg.read_dataset(forcing=tmp_path / "f.csv", response=tmp_path / "u.csv", **options)

    return read


def changed(row, column, cell):
    rows = [list(each) for each in ROWS]
    rows[row][column] = cell
    return [HEADER, *rows]


@pytest.mark.parametrize(
    "header", [[["", *HEADER]], [HEADER], [["Unnamed: 0", *HEADER]], [["id", *HEADER]], []]
)
@pytest.mark.parametrize(
    "index", [[0, 1, 2, 4, 5, 7, 8, 12], range(10, 90, 10), [7, 3, 9, 1, 0, 2, 5, 4]]
)
def test_an_index_is_never_taken_for_positions(read, header, index):
    table = [*header, *([f'"{i}"', *row] for i, row in zip(index, ROWS, strict=True))]
    with pytest.raises(cg.FileFormatError, match="index"):
        read(table, table)


def test_whole_positions_under_no_name_are_still_positions(read):
    table = [["", "a", "b"], *([str(10 * i), *row[1:]] for i, row in enumerate(ROWS))]
    assert_array_equal(read(table, table).x, 80 * X)


def test_positions_in_a_later_column_are_named(read):
    table = [[row[1], row[0], row[2]] for row in (HEADER, *ROWS)]
    with pytest.raises(cg.FileFormatError, match=r"u\.csv, column 2 \('depth'\)"):
        read(table)


@pytest.mark.parametrize(
    "cell", ["#WERT!", "#NV", "#VALEUR!", "#SPILL!", "####", "#¡VALOR!", "#值!"]
)
@pytest.mark.parametrize(("row", "separator"), [(0, ","), (3, ";"), (7, " ")])
def test_a_row_that_starts_with_an_error_is_no_comment(read, cell, row, separator):
    with pytest.raises(cg.FileFormatError, match=rf"u\.csv, line {row + 2}, column 1"):
        read(changed(row, 0, cell), separator=separator)


def test_comments_and_rows_switched_off_are_still_skipped(read):
    data = read(
        [
            ["#x", "0.1", "0.2"],
            ["#### run 3"],
            *ROWS[:4],
            ["#0.4", "1", "2"],
            ["# a", "1", "2"],
            *ROWS[4:],
        ]
    )
    assert_array_equal(data.response, VALUES)


@pytest.mark.parametrize("cell", ["", "NaN", "NA", "#N/A"])
@pytest.mark.parametrize(("row", "column"), [(0, 1), (7, 2)])
def test_gaps_are_missing_readings_in_a_response_alone(read, cell, row, column):
    expected = VALUES.copy()
    expected[column - 1, row] = np.nan
    assert_array_equal(read(changed(row, column, cell)).response, expected)
    with pytest.raises(cg.FileFormatError, match=rf"f\.csv, line {row + 2}, column {column + 1}"):
        read(ROWS, changed(row, column, cell))


def test_a_mostly_empty_last_column_is_kept_and_a_short_row_refused(read):
    data = read([ROWS[0], *([*row[:2], ""] for row in ROWS[1:])])
    assert np.isnan(data.response).sum(axis=1).tolist() == [0, 7]
    with pytest.raises(cg.FileFormatError, match="line 8, column 3: empty cell or truncated"):
        read([*ROWS[:7], ROWS[7][:2]])


@pytest.mark.parametrize("column", [0, 2, 3])
def test_a_column_of_text_is_skipped_with_a_note(read, column):
    remarks = ["remarks", "ok", "again at 3", "ok", "ok", "µ drift", "ok", "ok", "ok"]
    table = [
        [*row[:column], remark, *row[column:]]
        for row, remark in zip((HEADER, *ROWS), remarks, strict=True)
    ]
    with pytest.warns(UserWarning, match=f"column {column + 1} holds only text"):
        assert_array_equal(read(table).response, VALUES)


@pytest.mark.parametrize("form", ["{}+{}j", "{}+{}i", "({}+{}j)", "{} + {}e0i"])
def test_complex_cells(read, form):
    rows = [[x, form.format(a, b), f"-{b}j"] for x, a, b in ROWS]
    assert_array_equal(read(rows).response, [VALUES[0] + 1j * VALUES[1], -1j * VALUES[1]])


def test_real_and_imaginary_columns(read):
    one, expected = [row[:2] for row in ROWS], [VALUES[0] + 1j * VALUES[1]]
    assert_array_equal(read([["x", "Re(u1)", "Im(u1)"], *ROWS], one).response, expected)
    assert_array_equal(
        read([["x", "u_imag", "u_real"], *ROWS], one).response, 1j * np.conj(expected)
    )
    assert_array_equal(read([["x", "re", "im"], ["m", "V", "V"], *ROWS], one).response, expected)
    assert_array_equal(read(ROWS, one, complex_columns="response").response, expected)
    with pytest.raises(cg.FileFormatError, match="complex_columns"):
        read(ROWS, one)
    with pytest.raises(cg.FileFormatError, match="names an imaginary part"):
        read([["x", "a", "im b"], *ROWS])


def test_a_table_of_deviations(read, tmp_path):
    np.savetxt(tmp_path / "sigma.csv", np.column_stack([X, VALUES.T])[::-1], delimiter=",")
    assert_array_equal(read(ROWS, sigma=tmp_path / "sigma.csv").sigma, VALUES)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="there are no named pipes here")
def test_a_pipe_is_read_whole(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    text = "".join(f"{i / 7},{i}\n" for i in range(2000))
    threading.Thread(target=pipe.write_text, args=[text], daemon=True).start()
    assert_array_equal(read_forcing(pipe)["forcing"], [np.arange(2000)])


@examples(700)
@given(
    dialect=st.sampled_from([",.", ";,", "\t.", " ."]),
    header=st.booleans(),
    gaps=st.booleans(),
    place=st.integers(0, 400),
    removed=st.integers(0, 1),
    inserted=st.sampled_from(["", *"7 ,;\t\n\"'#x?é\0"]),
)
def test_a_small_corruption_is_harmless_or_refused(
    tmp_path, dialect, header, gaps, place, removed, inserted
):
    separator, mark = dialect
    rows = [[f"{float(cell):.4f}".replace(".", mark) for cell in row] for row in ROWS]
    text = "".join(separator.join(row) + "\n" for row in [HEADER] * header + rows)
    place %= len(text)
    lost = text[place : place + removed]
    (tmp_path / "t.csv").write_text(text[:place] + inserted + text[place + removed :], "utf-8")
    with contextlib.suppress(cg.FileFormatError):
        numbers = read_table(tmp_path / "t.csv", gaps=gaps).numbers
        line = text[:place].count("\n") - header
        clean = np.array(ROWS, float)
        if len(numbers) < len(clean):  # a row may only vanish by being switched off
            assert inserted == "#"
            clean = np.delete(clean, line, axis=0)
        assert numbers.shape == clean.shape
        digits_changed = inserted.isdigit() or lost.isdigit() or lost == mark
        assert (numbers != clean).sum() <= digits_changed
