import numpy as np
import pytest

from eegdl.datasets import dryad
from eegdl.datasets.loading import load
from eegdl.errors import InputError
from tests.datasets.layouts import cell, write_dryad, write_mat73


def test_a_column_is_a_person_and_each_recording_has_its_rate(tmp_path):
    planted = write_dryad(tmp_path, people=4, seconds=2)
    recordings = list(dryad.find(tmp_path).recordings())
    assert [labelled.subject for labelled in recordings] == list("1123455678")
    assert [labelled.session for labelled in recordings] == list("1211112111")
    assert [labelled.label for labelled in recordings] == ["alzheimer"] * 5 + ["control"] * 5
    alone = [*dryad.read_recordings(tmp_path / "controls_c1_new.mat")]
    for labelled, (_, _, rate, samples) in zip(
        recordings + alone, planted + planted[5:], strict=True
    ):
        eeg = labelled.devices[0].signals["eeg"]
        assert eeg.sfreq == rate
        np.testing.assert_array_equal(eeg.data, samples.T.astype(np.float32))


def test_minutes_at_200_hz_by_default(tmp_path):
    write_dryad(tmp_path, people=2)
    trials = load("dryad", root=tmp_path, groups=["control"], cache=False)
    assert trials.signals["eeg"].data.shape == (3, 19, 12_000)
    assert list(trials.table["subject"]) == ["3", "3", "4"]


def test_short_recordings_are_left_out_with_a_note(tmp_path):
    grid = cell([np.ones((400, 19)), np.ones((100, 19))]).T
    write_mat73(tmp_path / "mci_c1_new.mat", {"mci_r": {"G": grid, "g": 200}})
    dataset = dryad.find(tmp_path, segment=1)
    assert [labelled.subject for labelled in dataset.recordings()] == ["1"]
    assert "1 recordings under 1 s are left out" in dataset.notes[-1]


def test_refusals(tmp_path):
    with pytest.raises(InputError, match="alz_c1_new.mat.*dryad"):
        dryad.find(tmp_path)
    path = tmp_path / "dep_c1_new.mat"
    for shape, rate, cause in (((400, 18), 200, "not samples x 19"), ((400, 19), 0, "rate")):
        write_mat73(path, {"dep_r": {"G": cell([np.ones(shape)]), "g": rate}})
        with pytest.raises(InputError, match=f"dep_c1_new.mat.*{cause}"):
            dryad.find(tmp_path)
    with pytest.raises(InputError, match="lacks mci_c1_new.mat"):
        dryad.find(tmp_path, groups=["mci"])
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(InputError, match="dep_c1_new.mat cannot be read"):
        dryad.find(tmp_path)
