import shutil

import numpy as np
import pytest

from eegdl.datasets import physionet
from eegdl.datasets.loading import load
from eegdl.errors import InputError
from tests.datasets.layouts import write_physionet


def test_tasks_name_the_cues_by_run_and_rates_are_made_equal(tmp_path):
    runs = (4, 6, 8, 10, 12, 14)
    planted = write_physionet(tmp_path, runs=runs) | write_physionet(tmp_path, [88], runs, 128)
    trials = load("physionet", root=tmp_path, task="all", cache=False)
    eeg = trials.signals["eeg"]
    assert (eeg.sfreq, eeg.channels) == (160, ("C4", "C3", "FCz", "Fp1"))
    assert trials.origin.protocol == "cross_run"
    for (subject, run), cues in planted.items():
        rows = trials.table.query(f"subject == '{subject}' and run == '{run}'")
        names = ("left_hand", "right_hand") if run in (4, 8, 12) else ("fists", "feet")
        second = [int(cue == "T2") for cue in cues]
        assert list(rows["label"]) == [names[k] for k in second]
        assert eeg.data[rows.index, second, :160].std(axis=-1) == pytest.approx(42.7, abs=2)


def test_missing_and_truncated_runs_are_named(tmp_path, server):
    write_physionet(tmp_path, runs=(4, 8))
    with pytest.raises(InputError, match="S001R12.edf"):
        physionet.find(tmp_path, download=False)
    write_physionet(server.folder)
    with pytest.raises(InputError, match="S001R12.edf.*checksum"):
        physionet.find(tmp_path, mirror=server.url)
    path = tmp_path / "S001/S001R12.edf"
    path.write_bytes((server.folder / "S001/S001R12.edf").read_bytes()[:-3000])
    with pytest.raises(InputError, match="S001R12.edf is cut short"):
        list(physionet.find(tmp_path).recordings())


def test_renamed_file_gives_its_cues_without_classes(tmp_path):
    write_physionet(tmp_path, runs=[4])
    path = tmp_path / "S001/S001R04.edf"
    (named,) = physionet.read_recordings(path)
    (renamed,) = physionet.read_recordings(path.rename(tmp_path / "mine.edf"))
    assert set(named.devices[0].cues) == {"left_hand", "right_hand"}
    assert [(e.onset, e.name) for e in renamed.devices[0].events] == [
        (e.onset, "") for e in named.devices[0].events
    ]


def test_real_files_pass_the_checksums_and_load(real_data, server):
    shutil.copytree(real_data / "physionet/S002", server.folder / "S002")
    trials = load("physionet", subjects=[2], mirror=server.url, cache=False)
    assert trials.signals["eeg"].data.shape == (45, 64, 640)
    assert trials.classes == ["left_hand", "right_hand"]
    assert 5 < np.std(trials.signals["eeg"].data) < 200
