import shutil

import numpy as np
import pytest

from eegdl.datasets import shin2017
from eegdl.datasets.loading import load
from eegdl.errors import InputError
from tests.datasets.layouts import SHIN_EEG_SITES, SHIN_NIRS_SITES, write_shin

EEG = "EEG/subject 01/with occular artifact"


@pytest.mark.parametrize(
    ("task", "first", "classes"),
    [("imagery", 0, ["left_hand", "right_hand"]), ("arithmetic", 1, ["arithmetic", "rest"])],
)
def test_each_device_is_cut_by_its_own_clock(tmp_path, task, first, classes):
    planted = np.concatenate(write_shin(tmp_path, trials=2, nested=bool(first))[1][first::2])
    trials = load("shin2017", root=tmp_path, task=task, context=0, cache=False)
    eeg, hbo, hbr = (signal.data for signal in trials.signals.values())
    assert (eeg.shape, hbo.shape) == ((6, 30, 2000), (6, 36, 100))
    assert trials.signals["hbr"].channels[0] == "AF7Fp1"
    assert list(trials.table["label"]) == [classes[k] for k in planted]
    assert list(trials.table["session"]) == list("112233")
    for i, k in enumerate(planted):
        for edge in (slice(100), slice(-100, None)):
            assert eeg[i, SHIN_EEG_SITES[k], edge].std() > 10.5
            assert eeg[i, SHIN_EEG_SITES[1 - k], edge].std() < 9.5
        for data, rise in ((hbo, 0.9), (hbr, -0.27)):
            course = data[i, SHIN_NIRS_SITES[k]].mean(axis=0)
            assert course[-10:].mean() - course[:10].mean() == pytest.approx(rise, rel=0.15)


def test_one_device_is_enough_for_its_modalities(tmp_path, server):
    write_shin(tmp_path, devices=["NIRS"])
    assert list(load("shin2017", root=tmp_path, modalities=["hbr"], cache=False).signals) == ["hbr"]
    with pytest.raises(InputError, match="EEG/subject 01.*data.modalities"):
        shin2017.find(tmp_path, mirror=server.url)


def test_markers_that_disagree_or_are_misplaced_are_refused(tmp_path):
    write_shin(tmp_path, subjects=(1, 2), trials=2)
    shutil.copy(tmp_path / "NIRS/subject 02/mrk.mat", tmp_path / "NIRS/subject 01")
    with pytest.raises(InputError, match="mrk.mat disagree"):
        list(shin2017.find(tmp_path).recordings())
    shutil.copy(tmp_path / "NIRS/subject 02/mrk.mat", tmp_path / EEG)
    with pytest.raises(InputError, match="mrk.mat.*16 or 32"):
        list(shin2017.find(tmp_path).recordings())


def test_download_waits_for_the_licence(tmp_path, server):
    write_shin(tmp_path, trials=2)
    for device, name in (("EEG", "EEG_01-05"), ("NIRS", "NIRS_01-29")):
        shutil.make_archive(server.folder / device / name, "zip", tmp_path / device)
    options = {"subjects": [1], "mirror": server.url}
    with pytest.raises(InputError, match="GPL.*data.accept_licence=true"):
        shin2017.find(**options)
    assert server.requests == []
    files = shin2017.find(accept_licence=True, **options).files
    files[0].write_bytes(b"damaged")
    assert len(list(shin2017.find(**options).recordings())) == 3
    assert server.requests == ["EEG/EEG_01-05.zip", "NIRS/NIRS_01-29.zip"]


@pytest.mark.parametrize("nested", [False, True])
def test_either_file_leads_to_both_devices(tmp_path, nested):
    write_shin(tmp_path, subjects=(1, 2), trials=2, nested=nested)
    dataset = shin2017.find(tmp_path, [2])
    expected = [[device.events for device in labelled.devices] for labelled in dataset.recordings()]
    for path in dataset.files[::2]:
        recordings = shin2017.read_recordings(path)
        assert [
            [device.events for device in labelled.devices] for labelled in recordings
        ] == expected
    shutil.rmtree(tmp_path / "EEG")
    with pytest.raises(InputError, match="EEG files of subject 2"):
        shin2017.read_recordings(path)


def test_real_markers(real_data, tmp_path):
    write_shin(tmp_path, devices=["NIRS"], markers=real_data / "shin_nirs_markers")
    table = load("shin2017", root=tmp_path, modalities=["hbo"], cache=False).table
    assert list(table.groupby(["session", "label"]).size()) == [10] * 6
    assert (table["onset"][0], table["label"][0]) == (81.8, "left_hand")
