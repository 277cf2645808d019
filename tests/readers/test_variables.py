from itertools import permutations

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from eegdl import load
from eegdl.errors import InputError
from eegdl.readers.arrays.array_files import proposed_variables
from eegdl.readers.formats import read
from tests.folders import counts, follow, inspect, remedies

RNG = np.random.default_rng(0)
TRIALS, SIGNAL = RNG.normal(0, 10, (12, 3, 100)), RNG.normal(0, 10, (3, 2600))
LABELS, SAMPLES = np.array([1, 2, 2, 1] * 3), np.arange(200, 2500, 200)
TRIGGER = np.zeros(2600)
TRIGGER[SAMPLES] = LABELS


def save(path, content):
    if path.suffix == ".mat":
        savemat(path, content)
    elif path.suffix == ".npz":
        np.savez(path, **content)
    else:
        with h5py.File(path, "w") as file:
            file.update(content)
    return path


def as_guessed(path, **given):
    return read(path, variables=proposed_variables(path), **given)


@pytest.mark.parametrize("name", ["a.mat", "a.npz", "a.h5"])
@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_cut_trials_in_any_order_of_axes(tmp_path, name, order):
    content = {"X": TRIALS.transpose(order), "y": LABELS, "Fs": 100, "age": 31}
    trials = as_guessed(save(tmp_path / name, content))
    np.testing.assert_allclose(trials.signals["eeg"].data, TRIALS, rtol=1e-6)
    assert trials.table["label"].tolist() == list(map(str, LABELS)) and not trials.origin.warnings


def cell(*items):
    array = np.empty(len(items), object)
    array[:] = items
    return array


ONE_HOT = np.eye(2)[LABELS - 1].T


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.mat", {"y": SIGNAL.T, "trig": TRIGGER, "fs": 100}),
        ("a.npz", {"eeg": SIGNAL, "stim": TRIGGER, "sfreq": 100}),
        ("a.npz", {"s": SIGNAL.T, "t": np.arange(2600) / 100 + 5, "z": TRIGGER}),
        ("a.npz", {"s": SIGNAL, "pos": SAMPLES, "kind": LABELS, "srate": 100}),
        ("a.h5", {"rec/x": SIGNAL.T, "rec/codes": TRIGGER, "sampling_rate": 100}),
        ("a.mat", {"cnt": {"x": SIGNAL.T, "fs": 100}, "mrk": {"pos": SAMPLES + 1, "y": ONE_HOT}}),
    ],
)
def test_continuous_signals_with_their_events(tmp_path, name, content):
    recording = as_guessed(save(tmp_path / name, content))
    np.testing.assert_allclose(recording.signals["eeg"].data, SIGNAL, rtol=1e-6)
    assert [(round(e.onset * 100), int(e.name)) for e in recording.events] == list(
        zip(SAMPLES, LABELS, strict=True)
    )


def test_a_cell_of_runs_gives_runs(tmp_path):
    run = {"X": SIGNAL.T, "trial": SAMPLES + 1, "y": LABELS, "fs": 100}
    idle = run | {"trial": np.empty(0), "y": np.empty(0)}
    savemat(tmp_path / "a.mat", {"runs": cell(idle, run, run | {"X": -SIGNAL.T})})
    trials = follow(inspect(tmp_path))
    assert trials.table["run"].tolist() == ["1"] * 12 + ["2"] * 12
    np.testing.assert_allclose(trials.signals["eeg"].data[12, :, 0], -SIGNAL[:, 200], rtol=1e-6)


@pytest.mark.parametrize("n_cut", [0, 7])
def test_a_cell_of_trials_with_named_channels(tmp_path, n_cut):
    parts = cell(TRIALS[0, :, : 100 - n_cut], *TRIALS[1:])
    content = {"trial": parts, "label": cell("C3", "Cz", "C4"), "fsample": 100, "trialinfo": LABELS}
    savemat(tmp_path / "a.mat", {"ft": content})
    trials = follow(inspect(tmp_path), "data.window=[0,0.9]")
    assert counts(trials) == {"1": 6, "2": 6} and trials.signals["eeg"].channels == (
        "C3",
        "Cz",
        "C4",
    )
    np.testing.assert_allclose(trials.signals["eeg"].data, TRIALS[..., :90], rtol=1e-6)


def test_axes_can_stand_for_the_class_and_the_run(tmp_path):
    grid = TRIALS.reshape(4, 3, 3, 100).transpose(2, 3, 0, 1)
    path = save(tmp_path / "a.mat", {"data": grid, "freqs": [8, 9, 10, 11]})
    with pytest.raises(InputError, match="true order") as refusal:
        inspect(path, "data.sfreq=100")
    words = [*remedies(refusal.value), "data.variables.label=freqs", "data.sfreq=100"]
    trials = follow({"command": f"eegdl train data=files data.root={path}"}, *words)
    assert (trials.table["label"] + "-" + trials.table["run"]).tolist()[2:4] == ["8-3", "9-1"]
    np.testing.assert_allclose(trials.signals["eeg"].data, TRIALS, rtol=1e-6)


def test_axes_that_cannot_be_told_apart_are_warned_of(tmp_path):
    path = save(tmp_path / "a.npz", {"X": RNG.normal(size=(12, 12, 100)), "y": LABELS, "fs": 100})
    assert "trials x channels x samples" in as_guessed(path).origin.warnings[0]


def test_unknown_names_are_refused_with_a_remedy_that_works(tmp_path):
    save(tmp_path / "a.mat", {"y": SIGNAL.T, "trig": TRIGGER, "fs": 100})
    with pytest.raises(InputError, match=r"y \(2600 x 3\)") as refusal:
        load("files", root=tmp_path, variables={})
    command = {"command": f"eegdl train data=files data.root={tmp_path}"}
    trials = follow(command, *remedies(refusal.value), "data.channel_names=[C3,Cz,C4]")
    assert len(trials) == 12 and trials.signals["eeg"].channels == ("C3", "Cz", "C4")


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"variables": {"eeg": "yy"}}, "Did you mean y"),
        ({"variables": {"eeg": "y", "trigger": "trg", "sfreq": 100}}, "lacks trg"),
        ({"variables": {"eg": "y"}}, "Did you mean eeg"),
        ({"variables": {"eeg": "y", "trigger": "fs", "sfreq": "fs"}}, "1 values for 2600"),
        ({"variables": {"eeg": "y", "axes": ["channels"]}}, "does not fit"),
        ({"variables": {"eeg": "y", "sfreq": "fs"}, "channel_names": ["a"]}, "has 3 channels"),
    ],
)
def test_mistakes_name_the_cause(tmp_path, given, cause):
    save(tmp_path / "a.mat", {"y": SIGNAL.T, "trig": TRIGGER, "fs": 100})
    with pytest.raises(InputError, match=cause):
        load("files", root=tmp_path, **given)


def test_a_row_of_the_array_can_be_the_trigger(tmp_path):
    np.save(tmp_path / "a.npy", np.vstack([SIGNAL, TRIGGER]).T)
    trials = follow(inspect(tmp_path, "data.sfreq=100"))
    assert counts(trials) == {"1": 6, "2": 6} and len(trials.signals["eeg"].channels) == 3


def test_hdf5_links_to_other_files_are_not_followed(tmp_path):
    save(tmp_path / "other.h5", {"x": SIGNAL})
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["x"] = h5py.ExternalLink("other.h5", "x")
    with pytest.raises(InputError, match="only a link"):
        read(tmp_path / "a.h5", variables={"eeg": "x"}, sfreq=100)
