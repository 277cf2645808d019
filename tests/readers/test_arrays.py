import io
import zipfile

import numpy as np
import pytest
from scipy.io import savemat

from eegdl.errors import InputError
from eegdl.readers.formats import read

X = np.random.default_rng(0).normal(size=(4, 2, 50))


@pytest.mark.parametrize("name", ["a.npz", "a.mat"])
def test_the_documented_layout(tmp_path, name):
    content = {"hbo": X, "hbr": -X, "sfreq": 10.0, "times": np.arange(50) / 10 - 1}
    content |= {"ch_names": ["Fp1", "O"], "label": [1.0, 2, 1, 2], "session": [1, 1, 2, 2]}
    content |= {"eeg": X.repeat(4, 2), "eeg_sfreq": 40, "eeg_times": np.arange(200) / 40}
    path = tmp_path / name
    np.savez(path, **content) if name == "a.npz" else savemat(path, content)
    trials = read(path, sfreq=999)
    hbo, eeg = trials.signals["hbo"], trials.signals["eeg"]
    assert (hbo.sfreq, hbo.tmin, hbo.channels, eeg.sfreq) == (10, -1, ("Fp1", "O"), 40)
    np.testing.assert_allclose(hbo.data, X * 1000, rtol=1e-6)
    np.testing.assert_allclose(eeg.data[..., ::4], X, rtol=1e-6)
    assert (trials.table["label"] + trials.table["session"]).tolist() == ["11", "21", "12", "22"]


def test_cut_epochs_have_samples_first(tmp_path):
    savemat(tmp_path / "a.mat", {"data": X.T, "label": [1, 2, 1, 2]})
    found = read(tmp_path / "a.mat", sfreq=250, unit="mV").signals["eeg"]
    np.testing.assert_allclose(found.data, X * 1000, rtol=1e-6)


def test_labels_are_optional_and_two_axes_are_continuous(tmp_path):
    np.savez(tmp_path / "a.npz", eeg=X, sfreq=100, unit="V")
    assert read(tmp_path / "a.npz").classes == []
    np.savez(tmp_path / "a.npz", eeg=X[0], sfreq=100, unit="V")
    np.testing.assert_allclose(read(tmp_path / "a.npz").signals["eeg"].data, X[0] * 1e6, rtol=1e-6)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ({"eeg": X}, "data.sfreq"),
        ({"x": X}, "no signals"),
        ({"eeg": X, "sfreq": 9, "label": [1, 2]}, "2 values for 4 trials"),
        ({"eeg": X, "sfreq": 9, "label": np.array([{}] * 4)}, "pickled"),
        ({"eeg": X, "sfreq": 9, "ch_names": ["a"]}, "ch_names has 1"),
        ({"eeg": X, "sfreq": 10, "times": np.arange(50) * 3}, "in seconds"),
        ({"eeg": X, "hbo": X[..., :9], "sfreq": 9}, "eeg_sfreq"),
        ({"data": X, "label": [1, 2, 1, 2]}, "name the array eeg"),
    ],
)
def test_bad_archives_name_the_cause(tmp_path, content, cause):
    np.savez(tmp_path / "a.npz", **content)
    with pytest.raises(InputError, match=cause):
        read(tmp_path / "a.npz")


def test_a_huge_claim_is_refused_before_allocating(tmp_path):
    header = io.BytesIO()
    claim = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 100, 10**4)}
    np.lib.format.write_array_header_1_0(header, claim)
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.writestr("eeg.npy", header.getvalue())
    with pytest.raises(InputError, match="claims 1e\\+12 values"):
        read(tmp_path / "a.npz")
