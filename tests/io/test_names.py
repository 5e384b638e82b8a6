"""Columns that are found by their names: coordinates, and the same experiment in two tables."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import chebgreen_jax as cg

RNG = np.random.default_rng(0)
X, Y, LEVEL = np.linspace(0.1, 0.9, 9), RNG.random(9), np.full(9, 0.002)
F, U = RNG.normal(size=(2, 3, 9))
SQUARE = cg.Rectangle((0, 1), (0, 1))


@pytest.fixture
def table(tmp_path):
    def write(name, header, *columns):
        path = tmp_path / name
        np.savetxt(
            path, np.transpose(columns), delimiter=",", header=header, comments="", encoding="utf-8"
        )
        return path

    return write


@pytest.mark.parametrize(
    ("header", "coordinates"),
    [
        ("% x,y,z", (X, 0 * X, LEVEL)),
        ("X (mm),Y (mm),Z [mm]", (LEVEL, X, 0 * X)),
        ("pos_z,pos_x", (0 * X, X)),
        ("x_m,y-coordinate,Node Z Location (m)", (X, LEVEL, LEVEL)),
        ("beam.x,beam.y", (X, LEVEL)),
        ("arc_length,y,z", (X, LEVEL, LEVEL)),
    ],
)
def test_coordinates_are_not_experiments(table, header, coordinates):
    path = table("t.csv", header + ",a,b,c", *coordinates, *F)
    data = cg.read_dataset(forcing=path, response=path)
    assert_array_equal(data.x, X)
    assert_array_equal(data.response, F)


def test_positions_may_come_last(table):
    path = table("t.csv", "a,b,c,y,x", *F, LEVEL, X)
    assert_array_equal(cg.read_dataset(forcing=path, response=path).response, F)


@pytest.mark.parametrize("header", ["x,u_y,Fz,Mz", "x,y1,y2,y3", "x,y,y,y", "t,x,y,z"])
def test_readings_may_have_such_letters_in_their_names(table, header):
    path = table("t.csv", header, X, *F)
    assert_array_equal(cg.read_dataset(forcing=path, response=path).response, F)


@pytest.mark.parametrize("header", ["x,y,a", "pos x,pos z,a", "x,y,z", "s,y,a"])
def test_a_second_coordinate_that_varies_is_refused_on_a_line(table, header):
    path = table("t.csv", header, X, Y, F[0])
    with pytest.raises(cg.FileFormatError, match=r"column 2 .*a second position"):
        cg.read_dataset(forcing=path, response=path)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("x,y,z,a", (X, Y, LEVEL, F[0])),
        ("pos_y [m],pos_x [m],a", (Y, X, F[0])),
        ("x,y,z,a", (X, LEVEL, Y, F[0])),
        ("x,a,y", (X, F[0], Y)),
        ("a,y,x", (F[0], Y, X)),
        ("x,y,z", (X, Y, F[0])),
    ],
)
def test_coordinates_on_a_region(table, header, columns):
    path = table("t.csv", header, *columns)
    data = cg.read_dataset(forcing=path, response=path, domain=SQUARE)
    assert_array_equal(data.x.T, [X, Y])
    assert_array_equal(data.response, F[:1])


def test_points_that_leave_the_plane_are_refused(table):
    path = table("t.csv", "x,y,z,a", X, Y, *F[:2])
    with pytest.raises(cg.FileFormatError, match="a third position"):
        cg.read_dataset(forcing=path, response=path, domain=SQUARE)


@pytest.mark.parametrize(
    ("forcing", "response", "order"),
    [
        ("f1,f2,f10", "u1,u10,u2", [0, 2, 1]),
        ("load 1 (5 N),load 2 (8 N),load 3 (9 N)", "ch_03,ch_01,ch_02", [2, 0, 1]),
        ("force left,force mid,force right", "Right [mm],Left [mm],Mid [mm]", [2, 0, 1]),
        ("fa,fb,fc", "ub,ua,uc", [1, 0, 2]),
        ("f1_1,f1_2,f2_1", "u1_1,u2_1,u1_2", [0, 2, 1]),
        ("f(k=-1),f(k=0.5),f(k=1)", "u(k=1),u(k=-1),u(k=0.5)", [2, 0, 1]),
        ("ch1,ch2,ch3", "ch4,ch5,ch6", [0, 1, 2]),
        ("ramp,step,sine", "u1,u2,u3", [0, 1, 2]),
    ],
)
def test_experiments_are_paired_by_name(table, forcing, response, order):
    data = cg.read_dataset(
        forcing=table("f.csv", "x," + forcing, X, *F),
        response=table("u.csv", "x," + response, X, *U[order]),
        sigma=table(
            "sigma.csv", ",".join(["x", *response.split(",")[::-1]]), X, *U[order[::-1]] ** 2
        ),
    )
    assert_array_equal(data.forcing, F)
    assert_array_equal(data.response, U)
    assert_array_equal(data.sigma, U**2)


@pytest.mark.parametrize(
    ("forcing", "response"),
    [("f1,f2,f3", "u1,u2,u4"), ("f0,f1,f2", "u1,u2,u3"), ("a,a,b", "a,b,a")],
)
def test_names_that_disagree_are_refused(table, forcing, response):
    tables = table("f.csv", "x," + forcing, X, *F), table("u.csv", "x," + response, X, *U)
    with pytest.raises(cg.FileFormatError, match="different experiments"):
        cg.read_dataset(forcing=tables[0], response=tables[1])
