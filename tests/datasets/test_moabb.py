import socket
import warnings

import numpy as np
import pytest

from eegdl.datasets import moabb
from eegdl.datasets.loading import load
from eegdl.errors import InputError


@pytest.fixture
def datasets(tmp_path, monkeypatch):
    monkeypatch.setenv("_MNE_FAKE_HOME_DIR", str(tmp_path))
    with warnings.catch_warnings(action="ignore"):
        yield pytest.importorskip("moabb.datasets")


def test_trials_are_the_interval_that_the_set_defines(datasets, monkeypatch):
    class FakeLate(datasets.fake.FakeDataset):
        def __init__(self):
            super().__init__(n_subjects=2, n_sessions=1, n_runs=1, n_events=6, seed=1)
            self.interval = [2, 3.5]

    monkeypatch.setattr(datasets, "FakeLate", FakeLate, raising=False)
    trials = load("moabb", dataset="FakeLate", subjects=[2], download=False)
    samples = FakeLate()._get_single_subject_data(2)["0"]["0"].get_data()
    cues = np.flatnonzero(samples[-1])
    expected = [samples[:3, cue + 256 : cue + 448] * 1e6 for cue in cues]
    np.testing.assert_allclose(trials.signals["eeg"].data, expected, rtol=1e-5)
    assert trials.table["label"].tolist() == [f"fake{code:.0f}" for code in samples[-1, cues]]
    assert trials.origin.simulated


def test_the_fake_set_and_a_wrong_name(datasets):
    recordings = list(moabb.find(subjects=[1], dataset="FakeDataset").recordings())
    assert [labelled.session + labelled.run for labelled in recordings] == ["00", "01", "10", "11"]
    with pytest.raises(InputError, match="Did you mean BNCI2014_001"):
        moabb.find(dataset="BNCI2014-001")


def test_download_false_makes_no_connection(datasets, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as server:

        class FakeRemote(datasets.fake.FakeDataset):
            def data_path(self, subject):
                socket.create_connection(server.getsockname()).close()

        monkeypatch.setattr(datasets, "FakeRemote", FakeRemote, raising=False)
        server.setblocking(False)
        with pytest.raises(InputError, match="data.download=false"):
            moabb.find(subjects=[1], dataset="FakeRemote", download=False)
        with pytest.raises(BlockingIOError):
            server.accept()
        moabb.find(subjects=[1], dataset="FakeRemote")
        server.settimeout(5)
        server.accept()[0].close()
