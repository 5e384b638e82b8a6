"""MATLAB and NumPy datasets."""

import io
import struct
import warnings
import zipfile
import zlib

import h5py
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from closed_forms import advection
from numpy.testing import assert_array_equal

import chebgreen_jax as cg
from chebgreen_jax.io.datasets import read_described

X, Y = np.arange(4.0), np.arange(6.0) / 2
F, U = np.arange(18.0).reshape(6, 3), np.arange(12.0).reshape(4, 3) ** 2
FIELDS = {"X": X[:, None], "Y": Y[:, None], "F": F, "U": U}


def save_v73(path, fields):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in fields.items():
            if isinstance(value, str):
                file[name] = np.array([list(map(ord, value))], np.uint16).T
                file[name].attrs["MATLAB_class"] = np.bytes_("char")
            elif np.iscomplexobj(value):
                file[name] = np.rec.fromarrays([value.T.real, value.T.imag], names="real,imag")
            else:
                file[name] = np.atleast_2d(value).T
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


WRITERS = {
    "v5.mat": scipy.io.savemat,
    "v7.mat": lambda path, fields: scipy.io.savemat(path, fields, do_compression=True),
    "v73.mat": save_v73,
    "data.npz": lambda path, fields: np.savez(path, **fields),
}


@pytest.fixture(params=WRITERS)
def write(request, tmp_path):
    def write(fields):
        WRITERS[request.param](tmp_path / request.param, fields)
        return tmp_path / request.param

    return write


@pytest.mark.parametrize(
    "fields",
    [
        FIELDS,
        {name.lower(): value for name, value in FIELDS.items()},
        {name: value.T for name, value in FIELDS.items()},
        {name: value[::-1] for name, value in FIELDS.items()},
        FIELDS | {"F": F.astype(np.int16), "U": U.astype(np.float32), "X": X},
        {"x": X, "s": Y, "forcing": F.T, "response": U.T},
        FIELDS | {"f": 50.0, "u": 2 * U, "y": 1.0},
        {"X": X, "Y": Y, "F": 50.0, "f": F, "U": U},
    ],
    ids=[
        "plain",
        "lower case",
        "transposed",
        "descending",
        "narrow types",
        "long names",
        "exact name",
        "fitting shape",
    ],
)
def test_forms_read_alike(write, fields):
    data = cg.read_dataset(write(fields))
    for read, expected in ((data.x, X), (data.s, Y), (data.forcing, F.T), (data.response, U.T)):
        assert_array_equal(read, expected)
        assert read.dtype == np.float64


def test_a_square_array_lies_as_the_other_does(write):
    fields = FIELDS | {"X": X[:3], "U": U[:3]}
    assert_array_equal(cg.read_dataset(write(fields)).response, U[:3].T)
    assert_array_equal(cg.read_dataset(write(fields | {"F": F.T})).response, U[:3])


@pytest.mark.parametrize("turned", [(), ("U",), ("F", "U")])
def test_square_arrays_are_smooth_from_sensor_to_sensor(write, turned):
    rng = np.random.default_rng(0)
    x = rng.permutation(30) / 29
    waves, amounts = np.sin(np.pi * np.outer(x, np.arange(1, 6))), rng.normal(size=(5, 30))
    fields = {"X": x, "Y": x, "F": waves @ amounts, "U": waves / np.arange(1, 6) ** 2 @ amounts}
    data = cg.read_dataset(write(fields | {name: fields[name].T for name in turned}))
    assert_array_equal(data.forcing, fields["F"][np.argsort(x)].T)
    assert_array_equal(data.response, fields["U"][np.argsort(x)].T)


def test_square_arrays_that_show_nothing_are_named_unless_the_file_says(write, tmp_path):
    x = np.linspace(0.1, 0.9, 9)
    kernel = advection(3.0)(x[:, None], x)
    fields = {"X": x, "Y": x, "F": np.eye(9), "U": kernel, "loads": "point"}
    with pytest.warns(UserWarning, match="one sample a column of U"):
        data, summary = read_described(write(fields), None, None)
    assert "with one sample a column of U" in summary
    assert_array_equal(data.response, kernel.T)
    with warnings.catch_warnings(action="error"):
        by_row = cg.read_dataset(write(fields | {"fit_samples": "rows"}))
        assert_array_equal(by_row.response, kernel)
        cg.write_dataset(tmp_path / "again.npz", by_row)
        assert_array_equal(cg.read_dataset(tmp_path / "again.npz").response, kernel)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"X": X * 1j}, "X is complex"),
        ({"F": np.where(F == 4, np.nan, F)}, r"F has a NaN at index \[1, 1\]"),
        ({"F": F[:5]}, "Y has 6 sensors"),
        ({"U": U[:, :2]}, "3 samples but response has 2"),
        ({"U": np.ones((4, 3, 2, 2))}, "U has shape"),
        ({"U": None, "u": U, " u": U}, "ambiguous"),
        ({"X": np.zeros(20_001)}, "limit"),
        ({"U": None}, "no field U"),
    ],
)
def test_bad_fields(write, change, cause):
    path = write({name: value for name, value in (FIELDS | change).items() if value is not None})
    with pytest.raises(cg.FileFormatError, match=f"{path.name}: .*{cause}"):
        cg.read_dataset(path)


@pytest.mark.parametrize("kept", [0, 0.1, 0.5, 0.97])
def test_truncated_files(write, kept):
    path = write(FIELDS)
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(cg.FileFormatError, match=f"{path.name}: .*truncated"):
        cg.read_dataset(path)


def test_pickles_are_not_loaded_and_sizes_are_checked_from_the_header(tmp_path):
    path = tmp_path / "data.npz"
    np.savez(path, **FIELDS | {"F": F.astype(object)})
    with pytest.raises(cg.FileFormatError, match="pickled"):
        cg.read_dataset(path)
    np.savez(path, X=X, Y=Y, U=U)
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": (6, 10**10)}
    )
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("F.npy", header.getvalue())
    with pytest.raises(cg.FileFormatError, match="samples; the limit"):
        cg.read_dataset(path)


def test_written_datasets_follow_the_public_layout(tmp_path):
    cg.write_dataset(tmp_path / "data.mat", cg.Dataset(X, Y, F.T, U.T))
    fields = scipy.io.loadmat(tmp_path / "data.mat")
    for name, expected in FIELDS.items():
        assert_array_equal(fields[name], expected)


def test_complex_systems_with_gaps_deviations_and_loads(write):
    response = np.stack([U, 1j * U], axis=2)
    response[1, 2, 0] = np.nan
    sigma = 1 + np.arange(24.0).reshape(response.shape)
    data = cg.read_dataset(write(FIELDS | {"U": response, "sigma": sigma, "loads": "point"}))
    assert (data.components, data.loads) == ((2, 1), "point")
    assert_array_equal(data.response, response.swapaxes(0, 1))
    assert_array_equal(data.sigma, sigma.swapaxes(0, 1))


@pytest.mark.parametrize("name", ["data.mat", "data.npz"])
def test_writing_loses_nothing(tmp_path, name):
    data = cg.Dataset(X, [0.5], [2.0], U[:, 0] + 1j, loads="point", sigma=X + 1, domain=(-1, 4))
    cg.write_dataset(tmp_path / name, data)
    back = cg.read_dataset(tmp_path / name)
    assert (back.domain, back.loads) == (data.domain, data.loads)
    for field in ("s", "forcing", "response", "sigma"):
        assert_array_equal(getattr(back, field), getattr(data, field))


def matlab_object(name):
    """A variable of the opaque class, as MATLAB writes a string, a datetime or a table."""

    def element(kind, content):
        return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)

    parts = [
        element(6, struct.pack("<II", 17, 0)),
        *(element(1, t) for t in (name, b"MCOS", b"string")),
    ]
    return element(14, b"".join(parts) + element(14, b""))


def test_matlab_objects_matter_only_where_a_field_is_needed(tmp_path):
    path = tmp_path / "data.mat"
    scipy.io.savemat(path, FIELDS)
    path.write_bytes(path.read_bytes() + matlab_object(b"remark"))
    assert_array_equal(cg.read_dataset(path).response, U.T)
    scipy.io.savemat(path, {name: FIELDS[name] for name in "YFU"})
    path.write_bytes(path.read_bytes() + matlab_object(b"X"))
    with pytest.raises(cg.FileFormatError, match="X is a MATLAB object"):
        cg.read_dataset(path)
    save_v73(path, FIELDS)
    with h5py.File(path, "r+") as file:
        file["X"].attrs.update(MATLAB_class=np.bytes_("datetime"), MATLAB_object_decode=3)
    with pytest.raises(cg.FileFormatError, match="X is a MATLAB datetime"):
        cg.read_dataset(path)


def test_sparse_arrays(tmp_path):
    path, sparse = tmp_path / "data.mat", scipy.sparse.csc_array(F)
    scipy.io.savemat(path, FIELDS | {"F": sparse})
    assert_array_equal(cg.read_dataset(path).forcing, F.T)
    save_v73(path, {name: FIELDS[name] for name in "XYU"})
    with h5py.File(path, "r+") as file:
        group = file.create_group("F")
        group.attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_sparse=len(F))
        group.update(
            data=sparse.data, ir=sparse.indices.astype("u8"), jc=sparse.indptr.astype("u8")
        )
    assert_array_equal(cg.read_dataset(path).forcing, F.T)


def test_bfloat16_and_a_large_unused_record_array(tmp_path):
    log = np.zeros(1, [(f"channel {i}", float) for i in range(900)])
    narrow = jnp.asarray(F, jnp.bfloat16)
    np.savez(tmp_path / "data.npz", **FIELDS | {"F": narrow, "log": log})
    assert_array_equal(cg.read_dataset(tmp_path / "data.npz").forcing, F.T)
    assert_array_equal(cg.Dataset(X, Y, narrow.T, U.T).forcing, F.T)


@pytest.mark.parametrize("compressed", [False, True])
def test_a_complex_double_whose_real_part_is_stored_as_int32(tmp_path, compressed):
    def element(kind, content):
        return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)

    real, imaginary = (2**24 + 1 + U).astype("<i4"), U / 3
    parts = [(6, struct.pack("<II", 0x806, 0)), (5, struct.pack("<ii", *U.shape)), (1, b"U")]
    parts += [(5, real.tobytes("F")), (9, imaginary.astype("<f8").tobytes("F"))]
    variable = element(14, b"".join(element(*part) for part in parts))
    if compressed:
        variable = struct.pack("<II", 15, len(packed := zlib.compress(variable))) + packed
    scipy.io.savemat(path := tmp_path / "d.mat", {name: FIELDS[name] for name in "XYF"})
    path.write_bytes(path.read_bytes() + variable)
    assert_array_equal(cg.read_dataset(path).response, (real + 1j * imaginary).T)


@pytest.mark.parametrize("name", ["d.mat", "d.npz"])
def test_a_system_of_one_input_and_one_output_stays_one(tmp_path, name):
    cg.write_dataset(tmp_path / name, cg.Dataset(X, Y, F.T[..., None], U.T, sigma=0.1))
    data = cg.read_dataset(tmp_path / name)
    assert (data.components, data.sigma.shape) == ((1, 1), (3, 4, 1))
