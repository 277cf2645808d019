import shutil
import subprocess
import sys

import numpy as np
import pytest
from scipy.io import loadmat, savemat

from eegdl.datasets import bci2a, bci2b
from eegdl.datasets.loading import load
from eegdl.errors import InputError
from tests.datasets.layouts import BURST, GRAZ_CLASSES, write_gdf, write_graz

FORMS = ("bnci", "gdf", "epochs")


def read(name, root, **options):
    return load(name, root=root, cache=False, **{"download": False} | options)


@pytest.mark.parametrize("name", ["bci2a", "bci2b"])
def test_every_form_gives_the_same_trials_from_the_cue(tmp_path, name):
    loaded = {}
    for form in FORMS:
        planted = write_graz(tmp_path / form, name, form)
        trials = loaded[form] = read(name, tmp_path / form)
        table, eeg = trials.table, trials.signals["eeg"]
        assert table.groupby(["subject", "session"])["label"].agg(list).to_dict() == planted
        assert table["held_out"].equals(table["session"].isin(["E", "4", "5"]))
        assert eeg.data.shape[1:] == ({"bci2a": 22, "bci2b": 3}[name], 1000)
        channel = [list(GRAZ_CLASSES).index(label) for label in table["label"]]
        # One sample early or late would be off by 12 uV.
        assert np.abs(eeg.data[range(len(table)), channel, :250] - BURST).max() < 6
        assert np.abs(eeg.data - loaded["bnci"].signals["eeg"].data).max() < 0.011
    columns = ["subject", "session", "run", "trial", "artefact", "onset"]
    assert loaded["gdf"].table[columns].equals(loaded["bnci"].table[columns])
    assert loaded["gdf"].table["artefact"].equals(loaded["gdf"].table["trial"] % 4 == 1)
    assert not any("gap" in warning for warning in loaded["gdf"].origin.warnings)


def test_gdf_is_in_microvolts_however_the_header_spells_them(tmp_path):
    write_graz(tmp_path, "bci2b", "gdf", unit="\xb5V")
    assert 40 < read("bci2b", tmp_path, sessions=[1]).signals["eeg"].data.max() < 46


def test_gaps_between_gdf_runs_do_not_reach_the_signal(tmp_path):
    write_graz(tmp_path, form="gdf")
    recordings = [*bci2a.find(tmp_path).recordings(), *bci2a.read_recordings(tmp_path / "A01T.gdf")]
    assert min(labelled.devices[0].signals["eeg"].data.min() for labelled in recordings) > -50
    assert recordings[-1].devices[0].gaps == [1.2, 33.2]


@pytest.mark.parametrize("form", FORMS)
def test_one_file_is_read_as_in_training_without_labels(tmp_path, form):
    planted = write_graz(tmp_path, form=form)["1", "E"]
    path = next(tmp_path.glob("A01E.*"))
    path = path.rename(path.with_stem("mine"))
    if form == "epochs":
        savemat(path, {"data": loadmat(path)["data"]})
    first_samples = []
    for labelled in bci2a.read_recordings(path):
        (device,) = labelled.devices
        eeg = device.signals["eeg"].data
        if form == "epochs":
            assert device.classes == []
            first_samples += list(eeg[..., 0])
        else:
            assert (device.cues == {"": ""}) == (form == "gdf")
            first_samples += [eeg[:, round(event.onset * 250)] for event in device.events]
    assert GRAZ_CLASSES[np.argmax(first_samples, axis=1)].tolist() == planted


def test_evaluation_session_needs_its_labels(tmp_path):
    write_graz(tmp_path, form="gdf")
    (tmp_path / "true_labels/A01E.mat").unlink()
    with pytest.raises(InputError, match="A01E.gdf.*A01E.mat.*bbci.de"):
        bci2a.find(tmp_path)
    assert set(read("bci2a", tmp_path, sessions="T").table["session"]) == {"T"}


@pytest.mark.parametrize(
    ("labels", "cause"),
    [([1, 2], "2 labels for 8 trials"), ([1] * 8, "disagree"), ([0] * 8, "Number them from 1")],
)
def test_wrong_label_file_is_refused(tmp_path, labels, cause):
    write_graz(tmp_path, form="gdf")
    savemat(tmp_path / "true_labels/A01T.mat", {"classlabel": labels})
    with pytest.raises(InputError, match=f"A01T.mat.*{cause}"):
        read("bci2a", tmp_path)


@pytest.mark.parametrize("name", ["bci2a", "bci2b"])
def test_unlabelled_epochs_are_not_trained_on(tmp_path, name):
    write_graz(tmp_path, name, "epochs")
    for path in tmp_path.iterdir():
        savemat(path, {"data": loadmat(path)["data"]})
    with pytest.raises(InputError, match="01T.mat has trials without labels"):
        read(name, tmp_path)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kept", [0, 0.5, 0.9999])
def test_unreadable_file_stops_the_run(tmp_path, form, kept):
    write_graz(tmp_path, "bci2b", form, trials=2)
    path = min(tmp_path.glob("B*"))
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(InputError, match=path.name):
        read("bci2b", tmp_path)


def test_finds_subjects_in_subfolders_and_ignores_strays(tmp_path):
    write_graz(tmp_path / "deep/er", "bci2b", "epochs", subjects=(2, 7))
    savemat(tmp_path / "B0304E.mat", {"classlabel": [1, 2]})
    for stray in ("._B0201T.mat", ".DS_Store", ".trash/B0101T.mat", "__MACOSX/B0101T.mat"):
        (tmp_path / stray).parent.mkdir(exist_ok=True)
        (tmp_path / stray).write_bytes(b"junk")
    table = read("bci2b", tmp_path).table
    assert list(table["subject"].unique()) == ["2", "7"]
    assert not table.duplicated(["subject", "session", "trial"]).any()
    assert len(bci2b.find(tmp_path, ["07"]).files) == 5


def test_incomplete_doubled_and_unknown_subjects_are_refused(tmp_path):
    write_graz(tmp_path, "bci2b", "epochs", subjects=(1, 2))
    (tmp_path / "copy").mkdir()
    (tmp_path / "B0203T.mat").rename(tmp_path / "copy/B0103T.mat")
    with pytest.raises(InputError, match="Subject 2 lacks B0203T.mat"):
        bci2b.find(tmp_path, [2])
    with pytest.raises(InputError, match="B0103T.mat differ"):
        bci2b.find(tmp_path, [1])
    with pytest.raises(InputError, match="no subject 10"):
        bci2b.find(tmp_path, [10])
    with pytest.raises(InputError, match="data.root.*not a folder"):
        bci2b.find(tmp_path / "mistyped")


def test_only_missing_files_are_fetched_and_never_into_the_root(tmp_path, server):
    write_graz(server.folder, "bci2b", subjects=(1, 2))
    write_graz(tmp_path, "bci2b", subjects=(1,))
    bci2b.find(tmp_path, mirror=server.url)
    assert server.requests == []
    (tmp_path / "B01E.mat").unlink()
    trials = read("bci2b", tmp_path, subjects=[1, 2], mirror=server.url, download=True)
    assert server.requests == ["B01E.mat", "B02T.mat", "B02E.mat"]
    assert len(trials) == 2 * 5 * 4
    assert [path.name for path in tmp_path.iterdir()] == ["B01T.mat"]
    assert any("3 files are not in" in note for note in trials.origin.notes)


def test_2a_downloads_must_match_the_published_checksums(server):
    write_graz(server.folder)
    with pytest.raises(InputError, match="A01T.mat.*checksum"):
        bci2a.find(subjects=[1], mirror=server.url)
    assert set(bci2a.CHECKSUMS) == {f"A0{s}{end}.mat" for s in range(1, 10) for end in "TE"}


def test_mat_files_are_read_without_mne(tmp_path):
    write_graz(tmp_path, "bci2b")
    code = "import sys; from eegdl.datasets.bci2b import find; list(find(sys.argv[1]).recordings())"
    subprocess.run(
        [sys.executable, "-c", f"{code}; assert 'mne' not in sys.modules", tmp_path], check=True
    )


def test_real_label_files(real_data, tmp_path):
    shutil.copytree(real_data / "bci2a_labels", tmp_path / "labels")
    labels = loadmat(tmp_path / "labels/A04E.mat")["classlabel"].ravel()
    write_gdf(tmp_path / "A04E.gdf", np.ones((25, 3000)), [(10 * i, 783) for i in range(288)])
    (labelled,) = bci2a.find(tmp_path, download=False, sessions=["E"]).recordings()
    assert (labelled.subject, labelled.held_out) == ("4", True)
    assert [event.name for event in labelled.devices[0].events] == list(GRAZ_CLASSES[labels - 1])


def test_real_cut_epochs(real_data):
    trials = read("bci2b", real_data / "bci2b_epochs", subjects=[4])
    stored = loadmat(real_data / "bci2b_epochs/B0405E.mat")
    assert (len(trials), trials.table["held_out"].sum()) == (600, 240)
    np.testing.assert_array_equal(trials.signals["eeg"].data[-120:], stored["data"].T)
    assert list(trials.table["label"][-120:]) == list(GRAZ_CLASSES[stored["label"].ravel() - 1])
