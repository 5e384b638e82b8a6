"""MATLAB and NumPy datasets."""

import io
import zipfile

import h5py
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal

import chebgreen_jax as cg

X, Y = np.arange(4.0), np.arange(6.0) / 2
F, U = np.arange(18.0).reshape(6, 3), np.arange(12.0).reshape(4, 3) ** 2
FIELDS = {"X": X[:, None], "Y": Y[:, None], "F": F, "U": U}


def save_v73(path, fields):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in fields.items():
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
    ],
    ids=["plain", "lower case", "transposed", "descending", "narrow types", "long names"],
)
def test_forms_read_alike(write, fields):
    data = cg.read_dataset(write(fields))
    for read, expected in ((data.x, X), (data.s, Y), (data.forcing, F.T), (data.response, U.T)):
        assert_array_equal(read, expected)
        assert read.dtype == np.float64


def test_a_square_array_has_one_sample_a_column(write):
    fields = FIELDS | {"X": X[:3], "U": U[:3]}
    assert_array_equal(cg.read_dataset(write(fields)).response, U[:3].T)
    with pytest.warns(UserWarning, match="square"):
        assert_array_equal(cg.read_dataset(write(fields | {"F": F.T})).response, U[:3].T)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"U": U * 1j}, "U is complex"),
        ({"F": np.where(F == 4, np.nan, F)}, r"F has a NaN at index \[1, 1\]"),
        ({"F": F[:5]}, "Y has 6 sensors"),
        ({"U": U[:, :2]}, "3 samples but response has 2"),
        ({"U": np.stack([U, U], axis=2)}, "not supported"),
        ({"u": U}, "ambiguous"),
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
