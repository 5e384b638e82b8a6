"""Datasets on a region, from files and on the command line."""

import json
from pathlib import Path

import equinox as eqx
import numpy as np
import pytest
from numpy.testing import assert_allclose
from test_regions import BOX, DISK, TRIANGLE, S, X, box_model, sine

import chebgreen_jax as cg
from chebgreen_jax.io.datasets import read_polygon
from experiments.truth.finite_elements import HOLED, scattered


@pytest.mark.parametrize("suffix", [".mat", ".npz"])
@pytest.mark.parametrize("region", [BOX, DISK, TRIANGLE, HOLED])
def test_a_dataset_comes_back_with_its_region(tmp_path, region, suffix):
    rng = np.random.default_rng(0)
    x, s = scattered(region, 7, rng), scattered(region, 1, rng)
    data = cg.Dataset(x, s, [[1.0], [2.0]], rng.normal(size=(2, 7)), domain=region, loads="point")
    cg.write_dataset(path := tmp_path / f"d{suffix}", data)
    assert eqx.tree_equal(cg.read_dataset(path), data)


def test_points_may_be_columns_and_need_a_region(tmp_path):
    np.savez(path := tmp_path / "d.npz", X=X.T, Y=S, U=np.ones((30, 4)), F=np.ones((150, 4)))
    assert_allclose(cg.read_dataset(path, domain=BOX).x, X)
    with pytest.raises(cg.FileFormatError, match="--rectangle"):
        cg.read_dataset(path)


def write(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), delimiter=",", header=header, comments="")
    return path


def test_tables_with_two_columns_of_positions(tmp_path):
    forcing = write(tmp_path / "f.csv", "x,y,f", S, sine(S))
    response = write(tmp_path / "u.csv", "y (m),x (m),re u,im u", X[:, ::-1], X)
    data = cg.read_dataset(forcing=forcing, response=response, domain=BOX)
    assert_allclose(data.x, X)
    assert_allclose(data.response[0], X @ [1, 1j])
    with pytest.raises(cg.FileFormatError, match="a second position"):
        cg.read_dataset(forcing=forcing, response=forcing)
    indexed = write(tmp_path / "i.csv", ",x,y,f", np.arange(150), S, sine(S))
    with pytest.raises(cg.FileFormatError, match="without the index"):
        cg.read_dataset(forcing=indexed, response=indexed, domain=BOX)


@pytest.mark.parametrize("text", ["x,y\n0,1\n0,0\n3,0\n2,1\n", "Y;X\n1;0\n0;0\n0;3\n1;2\n"])
def test_corners_follow_their_header(tmp_path, text):
    (path := tmp_path / "corners.csv").write_text(text)
    assert read_polygon(path, [], None) == cg.Polygon([(0, 1), (0, 0), (3, 0), (2, 1)])


def test_a_first_point_that_looks_like_column_numbers_is_not_dropped(tmp_path):
    (path := tmp_path / "t.csv").write_text("0,1\n0,0\n3,0\n2,1\n")
    with pytest.raises(cg.FileFormatError, match="column numbers or data"):
        read_polygon(path, [], None)
    path.write_text("0,1,2\n0,0,5\n1,0,3\n1,1,4\n")
    with pytest.raises(cg.FileFormatError, match="column numbers or data"):
        cg.read_dataset(forcing=path, response=path, domain=cg.Rectangle((0, 1), (0, 1)))


@pytest.mark.full
def test_predict_score_show_and_plot(chebgreen):
    cg.save("m.npz", box_model())
    write("f.csv", "x,y,f", S, sine(S))
    assert chebgreen("predict", "m.npz", "f.csv", "-o", "u.csv")[0] == 0
    assert Path("u.csv").read_text().startswith("x,y,u1\n")
    written = np.loadtxt("u.csv", delimiter=",", skiprows=1)
    assert_allclose(written[:, 2], sine(S) / (1.25 * np.pi**2), atol=2e-5)
    assert "0.0000%" in chebgreen("score", "m.npz", "--forcing", "f.csv", "--response", "u.csv")[1]
    shown = json.loads(chebgreen("show", "m.npz", "--json")[1])
    assert shown["domain"] == {"rectangle": [1, 3, 0, 1]}
    assert chebgreen("plot", "m.npz", "-o", "m.png")[0] == 0
    both = "--disk", 0, 0, 1, "--rectangle", 0, 1, 0, 1
    assert "only one of" in chebgreen("fit", "--forcing", "f.csv", "--response", "u.csv", *both)[2]
