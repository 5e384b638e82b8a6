"""Sweeps and records in files, saved dynamic models, and the command line."""

import json
from pathlib import Path

import equinox as eqx
import numpy as np
import pytest
import pyuff
import scipy.io
from matplotlib.figure import Figure
from moving import HERTZ, LENGTH, READINGS, RESONANCES, S, X, fitted_beam, pinned_beam, sweep
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import chebgreen_jax as cg

U = READINGS[:, 0]


def table(path, names, *columns, separator=","):
    np.savetxt(
        path,
        np.column_stack(columns),
        "%.12g",
        separator,
        header=separator.join(names),
        comments="",
    )
    return path


def in_parts(path, first="hz", form="{} {}", hertz=HERTZ):
    names = [form.format(part, x) for x in X for part in ("re", "im")]
    return table(path, [first, *names], hertz, np.ascontiguousarray(U).view(float))


def assert_is_the_sweep(found, rtol=1e-9):
    assert_allclose(found.x, X, atol=1e-5)
    assert_allclose(found.s, S, atol=1e-5)
    assert_allclose(found.frequencies, HERTZ, rtol=rtol)
    assert_allclose(found.response, READINGS, rtol=rtol)


@pytest.mark.parametrize(
    ("first", "form", "factor"),
    [
        ("hz", "{} {}", 1),
        ("omega (rad/s)", "{}(x={} m)", 2 * np.pi),
        ("f [kHz]", "H_{}_{} (m/N)", 1e-3),
    ],
)
def test_a_table_has_its_positions_in_the_header(tmp_path, first, form, factor):
    assert_is_the_sweep(
        cg.read_sweep(in_parts(tmp_path / "a.csv", first, form, HERTZ * factor), s=S)
    )


def test_magnitudes_and_phases_of_a_roving_hammer(tmp_path):
    names = [f"accelerance {part} {x}" for x in X for part in ("mag (dB)", "phase (deg)")]
    columns = np.dstack([20 * np.log10(np.abs(U)), np.angle(U, deg=True)]).reshape(100, -1)
    found = cg.read_sweep(
        table(tmp_path / "a.tsv", ["f", *names], HERTZ, columns, separator="\t"), x=S
    )
    assert_allclose(found.s, X)
    assert_allclose(found.response[..., 0], U, rtol=1e-8)
    assert found.quantity == "acceleration"


@pytest.mark.parametrize(
    ("names", "options", "words"),
    [
        (
            ["hz", "re ch1", "im ch1", "re ch2", "im ch2"],
            {"s": 0.1},
            "must hold its sensor's position",
        ),
        (
            ["hz", *(f"{p} {n}" for n in (1, 2, 3) for p in ("re", "im"))],
            {"s": 1},
            "count the sensors",
        ),
        (["hz", "re 0.1", "im 0.1", "re 0.3", "im 0.3"], {}, "where was the load"),
        (["hz", "re 0.1", "im 0.1", "re 0.10", "im 0.10"], {"s": 0.3}, "there twice"),
        (["omega", "re 0.1", "im 0.1"], {"s": 0.3}, "radians a second"),
        (["time", "re 0.1", "im 0.1"], {"s": 0.3}, "must hold the frequencies"),
        (["hz", "0.1", "0.3"], {"s": 0.3}, "needs its phase"),
    ],
)
def test_a_table_that_is_in_doubt_is_refused(tmp_path, names, options, words):
    path = table(
        tmp_path / "a.csv", names, HERTZ, np.ascontiguousarray(U).view(float)[:, : len(names) - 1]
    )
    with pytest.raises(cg.FileFormatError, match=words):
        cg.read_sweep(path, **options)


def test_a_record_in_one_table_or_two(tmp_path):
    drive = np.sin(HERTZ)
    one = table(tmp_path / "one.csv", ["t (ms)", "force 0.17", *map(str, X)], HERTZ, drive, U.real)
    u = table(tmp_path / "u.csv", ["time", *map(str, X)], HERTZ / 1e3, U.real)
    f = table(tmp_path / "f.csv", ["time", "f"], HERTZ / 1e3, drive)
    for found in (cg.read_record(one), cg.read_record(u, drive=f, s=S)):
        for name, true in {
            "times": HERTZ / 1e3,
            "drive": drive[:, None],
            "response": U.real,
            "x": X,
            "s": S,
        }.items():
            assert_allclose(getattr(found, name), true, rtol=1e-9)
    with pytest.raises(cg.FileFormatError, match="its times are not those"):
        cg.read_record(u, drive=table(f, ["time", "f"], HERTZ, drive), s=S)
    with pytest.raises(cg.FileFormatError, match="it has no drive"):
        cg.read_record(u, s=S)


def test_arrays_either_way_up(tmp_path):
    scipy.io.savemat(
        tmp_path / "a.mat", {"x": X, "s": S, "f": HERTZ, "H": U.T, "quantity": "velocity"}
    )
    np.savez(tmp_path / "a.npz", x=X, s=S, frequencies=HERTZ, response=READINGS, domain=[0, 1])
    assert_is_the_sweep(first := cg.read_sweep(tmp_path / "a.mat"))
    assert_is_the_sweep(second := cg.read_sweep(tmp_path / "a.npz"))
    assert (first.quantity, second.domain) == ("velocity", (0, 1))
    np.savez(tmp_path / "r.npz", x=X, s=S, t=HERTZ, drive=HERTZ, u=U.real.T, held=True)
    assert_allclose((record := cg.read_record(tmp_path / "r.npz")).response, U.real)
    assert record.held


def response_set(node, values, **changes):
    fields = {
        "type": 58,
        "binary": 0,
        "func_type": 4,
        "rsp_node": node,
        "rsp_dir": 3,
        "ref_node": 5,
        "ref_dir": 3,
    }
    fields |= {
        "rsp_ent_name": "NONE",
        "ref_ent_name": "NONE",
        "abscissa_spacing": 1,
        "x": HERTZ,
        "data": values,
    }
    fields |= {
        "abscissa_spec_data_type": 18,
        "ordinate_spec_data_type": 12,
        "orddenom_spec_data_type": 13,
    }
    return fields | changes


def universal(path, *more, turn=(0, 0, 0), length=1.0, force=1.0, nodes=True, **changes):
    """Nodes 1 to 4 are the sensors, 5 is the load, and 6 and 7 are the ends. The second sensor is
    upside down.
    """
    points = Rotation.from_rotvec(turn).apply(np.outer([*X, *S, 0, LENGTH], [length, 0, 0]))
    geometry = {"type": 15, "node_nums": np.arange(1, 8)} | dict(zip("xyz", points.T, strict=True))
    units = {
        "type": 164,
        "units_code": 9,
        "length": length,
        "force": force,
        "temp": 1.0,
        "temp_offset": 0.0,
    }
    sets = [units, *[geometry] * nodes, *more]
    for node, values in enumerate(U.T * length / force, 1):
        sign = -1 if node == 2 else 1
        sets.append(response_set(node, sign * values, rsp_dir=3 * sign, **changes))
    file = pyuff.UFF(str(path))
    (getattr(file, "write_datasets", None) or file.write_sets)(sets, mode="overwrite")
    return path


@pytest.mark.parametrize(
    "options",
    [{}, {"binary": 1}, {"turn": (0, 0, 2.5)}, {"length": 39.37, "force": 0.2248}],
    ids=str,
)
def test_a_universal_file(tmp_path, options):
    others = response_set(1, np.abs(U[:, 0]), func_type=6), response_set(1, U[:, 1], rsp_dir=1)
    found = cg.read_sweep(universal(tmp_path / "a.uff", *others, **options))
    assert_allclose(found.domain, (0, LENGTH), atol=1e-5)
    assert_is_the_sweep(found, rtol=1e-5)
    assert found.quantity == "acceleration"


def test_nodes_in_a_plane_and_from_a_table(tmp_path):
    flat = np.array([[0, 0], [2, 0], [2, 1], [0, 1], [0.5, 0.25]])
    points = Rotation.from_rotvec([0.3, 1.0, 2.0]).apply(np.c_[flat, np.zeros(5)]) + 7
    nodes = table(tmp_path / "nodes.csv", ["node", *"xyz"], np.arange(1, 6), points)
    found = cg.read_sweep(universal(tmp_path / "a.uff", nodes=False), nodes=nodes)
    assert_allclose([found.domain.x, found.domain.y], [[0, 2], [0, 1]], atol=1e-9)
    assert_allclose(found.s, flat[4:], atol=1e-9)
    assert_allclose(
        found.response[:, 0, np.argmin(np.abs(found.x - flat[2]).sum(1))], U[:, 2], rtol=1e-5
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"nodes": False}, "node 1 has no position"),
        ({"func_type": 6}, "no frequency responses.*coherences"),
        ({"ordinate_spec_data_type": 13}, "not a motion over a force"),
        ({"ref_dir": 1}, "along its load's direction"),
        ({"ordinate_axis_units_lab": "g"}, "not the file's unit"),
    ],
)
def test_a_universal_file_that_is_in_doubt_is_refused(tmp_path, options, words):
    with pytest.raises(cg.FileFormatError, match=words):
        cg.read_sweep(universal(tmp_path / "a.uff", **options))


def test_a_universal_file_that_was_cut_short_is_refused(tmp_path):
    path = universal(tmp_path / "a.uff")
    path.write_bytes(path.read_bytes()[:-500])
    with pytest.raises(cg.FileFormatError, match="truncated"):
        cg.read_sweep(path)


def test_other_programs_universal_files(measured):
    if not (folder := measured.parent / "uff").is_dir():
        pytest.skip("the sample universal files are not at hand")
    nodes = {0: 0.5, 1: 0.0, 22: 1.0}

    def read(name):
        return cg.read_sweep(folder / name, nodes=nodes, domain=(0, 1))

    plain, binary = (read(f"dataset58_case3_{way}.unv") for way in ("ascii", "binary"))
    assert_allclose(binary.response, plain.response, rtol=1e-5)
    assert_allclose(read("dataset58_case8_ascii.unv").response, plain.response, rtol=1e-5)
    inches = read("dataset151_164_58_55.unv")
    assert_allclose(inches.response, plain.response[:10] * 0.0254 / 4.44822, rtol=1e-5)
    padded = read("dataset58_FRF.unv")
    assert (len(padded.frequencies), padded.quantity) == (1600, "velocity")
    assert read("non_ascii_header.uff").quantity == "acceleration"
    try:
        assert_allclose(read("dataset58_case8_binary.unv").response, plain.response, rtol=1e-5)
    except cg.FileFormatError as error:  # pyuff 2.5 misreads it
        assert "mixed precision" in str(error)
    refused = {"dataset58_coh.unv": "coherences", "testlab_geometry.uff": "no frequency responses"}
    for name, words in refused.items():
        with pytest.raises(cg.FileFormatError, match=words):
            read(name)


def test_a_fit_is_saved_whole_and_drawn(tmp_path):
    result, path = fitted_beam(), tmp_path / "m.npz"
    cg.save(path, result)
    readers = cg.load, cg.read_uncertainty, cg.read_equation, cg.read_instrument
    parts = result.model, result.uncertainty, result.equation, result.instrument
    assert eqx.tree_equal([read(path) for read in readers], list(parts))
    cg.save(path, result.model)
    assert (cg.read_uncertainty(path), cg.read_equation(path)) == (None, None)
    top, _ = cg.plots.frequency_response(result, sweep(), figure=Figure(), sensor=2).axes
    assert_allclose(top.lines[1].get_ydata(), np.abs(U[:, 2]))
    assert cg.plots.mode_shapes(result, 2, figure=Figure()).axes[0].get_title().startswith("29.0")
    times = np.linspace(0, 0.1, 50)
    record = cg.Record(
        X, S, times, times, result.model.simulate(times, times, s=S, x=X), domain=(0, LENGTH)
    )
    model, readings = cg.plots.record(result, record, figure=Figure()).axes[1].lines
    assert_allclose(model.get_ydata(), readings.get_ydata())


def test_the_command_line_from_a_file_to_modes_and_predictions(chebgreen):
    np.savez("a.npz", x=X, s=S, f=HERTZ, H=U)
    stated = "--order", 4, "--ends", "pinned", "--damping", "hysteretic", "--terms", "none"
    code, out, err = chebgreen(
        "fit", "--sweep", "a.npz", "--domain", 0, LENGTH, *stated, "-o", "m.npz"
    )
    assert (code, err) == (0, "")
    assert "Read the displacement at 100 frequencies" in out and "u_tt = f" in out
    assert "u_tt = f" in chebgreen("show", "m.npz")[1]
    modes = json.loads(chebgreen("modes", "m.npz", "--json")[1])
    assert_allclose(modes["frequencies"], RESONANCES[:6], rtol=1e-3)
    assert chebgreen("modes", "m.npz")[1].splitlines()[1].split()[1].startswith("29.0")

    band = "--frequencies", 100, 700, 7
    assert chebgreen("predict", "m.npz", *band, "-o", "u.csv", "--std", "d.csv")[0] == 0
    found = cg.read_sweep("u.csv")
    assert_allclose(found.response, pinned_beam(found.frequencies, X, S), rtol=0.05)
    times = np.linspace(0, 0.1, 30)
    table("f.csv", ["time", "force"], times, times)
    assert chebgreen("predict", "m.npz", "f.csv", "--sensor-at", 0.3, "-o", "u.csv")[0] == 0
    expected = cg.load("m.npz").simulate(times, times, s=S, x=0.3)
    assert_allclose(cg.read_record("u.csv", drive="f.csv", s=S).response, expected)
    assert chebgreen("plot", "m.npz", "-o", "m.png")[0] == 0
    assert Path("m.png").stat().st_size > 20_000

    for arguments, words in {
        ("fit", "--sweep", "a.npz", "--held"): "--held needs --record",
        ("fit", "a.npz", "--load-at", 1): "--load-at needs --sweep or --record",
        ("fit", "--sweep", "a.npz", "--learner", "spectral"): "fits one kernel",
        ("predict", "m.npz", "-o", "u.csv"): "or --frequencies",
        ("suggest", "m.npz", "-o", "u.csv"): "holds a dynamic model",
        ("interpolate", "m.npz", "m.npz", "--at", 1, "-o", "n.npz"): "dynamic",
    }.items():
        code, _, err = chebgreen(*arguments)
        assert code and words in err, err


@pytest.mark.full
def test_the_demo(chebgreen):
    code, out, _ = chebgreen("demo", "--sweep", "--out", "demo")
    found, true = (np.array(line.split()[1:-1], float) for line in out.splitlines()[2:4])
    assert code == 0
    assert_allclose(found, true, rtol=2e-3)
