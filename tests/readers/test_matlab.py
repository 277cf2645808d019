import struct
from functools import partial

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from eegdl.errors import InputError
from eegdl.readers.arrays.matlab import check_complete, read_mat
from tests.datasets.layouts import cell, write_mat73

each_version = pytest.mark.parametrize(
    "write", [savemat, partial(savemat, do_compression=True), write_mat73], ids=["5", "7", "7.3"]
)


@each_version
def test_versions_read_alike(tmp_path, rng, write):
    x = rng.random((2, 3, 4))
    write(tmp_path / "a.mat", {"x": x, "runs": cell([{"y": x[0]}, {"y": x[1]}]), "fs": 250})
    expected = {"x": x, "runs": [{"y": x[0]}, {"y": x[1]}], "fs": 250}
    np.testing.assert_equal(read_mat(tmp_path / "a.mat"), expected)
    assert read_mat(tmp_path / "a.mat", ["fs", "absent"]) == {"fs": 250}
    assert read_mat(tmp_path / "a.mat", ["absent"]) == {}


@each_version
@pytest.mark.parametrize("end", [0, 60, 128, 132, 1000, -9])
def test_empty_or_cut_short(tmp_path, rng, write, end):
    path = tmp_path / "a.mat"
    write(path, {"x": rng.random(500)})
    path.write_bytes(path.read_bytes()[:end])
    for function in (read_mat, check_complete):
        with pytest.raises(InputError, match="a.mat cannot be read"):
            function(path)


@pytest.mark.parametrize("value", [np.ones((1, 7)), {"inner": cell([1] * 7)}])
@pytest.mark.parametrize("side", [30_000, 2**31 - 1])
def test_huge_claim_at_any_depth(tmp_path, value, side):
    path = tmp_path / "a.mat"
    savemat(path, {"x": value})
    true, claimed = struct.pack("<ii", 1, 7), struct.pack("<ii", side, side)
    path.write_bytes(path.read_bytes().replace(true, claimed))
    with pytest.raises(InputError, match="a.mat.*claims"):
        read_mat(path)


def test_hdf5_that_claims_too_much_loops_or_leads_elsewhere(tmp_path):
    path = tmp_path / "a.mat"
    write_mat73(path, {"loop": cell([1])})
    write_mat73(tmp_path / "b.mat", {"x": 1})
    with h5py.File(path, "r+") as file:
        file["loop"][0, 0] = file["loop"].ref
        file.create_dataset("huge", (30_000, 30_000), "f8", chunks=(10, 10))
        file["link"] = h5py.ExternalLink(tmp_path / "b.mat", "x")
    for name, cause in (("huge", "claims"), ("loop", "without end"), ("link", "only a link")):
        with pytest.raises(InputError, match=cause):
            read_mat(path, [name])
