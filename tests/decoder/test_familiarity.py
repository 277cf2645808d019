"""A decoder says when it is out of its depth, and why."""

import re
import warnings

import mne
import numpy as np
import pandas as pd
import pytest
from scipy import signal

import eegdl
from eegdl import Classifier, Decoder, Trials
from eegdl.cli.main import main
from tests.factories import probabilities, run, write_recording

RATE = 128


def eeg(seed, n=60):
    """Six channels that share a reference, with a rhythm on the first or second."""
    rng = np.random.default_rng(seed)
    labels, t = rng.permutation(n) % 2, np.arange(2 * RATE) / RATE
    x = rng.standard_normal((n, 6, len(t))) + rng.standard_normal((n, 1, len(t)))
    x[np.arange(n), labels] += np.sin(2 * np.pi * (12 * t + rng.random((n, 1))))
    return 10 * x, labels


@pytest.fixture(scope="module")
def decoder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("familiar")
    run(Trials.from_arrays(*eeg(0), sfreq=RATE), folder, protocol="all")
    return Decoder.load(folder / "models/all.eegdl")


def heard(call, *arguments, **keys):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = call(*arguments, **keys)
    return result, " ".join(str(each.message) for each in caught)


def without_a_component(x):
    direction = np.array([1, -1, 1, 0, -1, 0]) / 2
    return x - np.outer(direction, direction) @ x


CHANGES = {
    "average": (lambda x: x - x.mean(axis=1, keepdims=True), "referenced to the average"),
    "rank": (without_a_component, "rank is lower by 1"),
    "unit": (lambda x: 30 * x, "check the unit"),
    "filter": (lambda x: signal.filtfilt(*signal.butter(4, 10, fs=RATE), x), "another filter"),
    "person": (lambda x: x * np.array([2, 0.6, 1, 1, 1, 1])[:, None], "another person"),
}


@pytest.mark.parametrize("name", CHANGES)
def test_the_cause_is_named_and_the_confidence_lowered(name, decoder):
    change, cause = CHANGES[name]
    table, said = heard(decoder.predict, change(eeg(1)[0]))
    assert cause in said and "unlike the training data" in said
    assert ("another person" in said) == ("--online" in said) == (name == "person")
    assert probabilities(table).max() <= 0.75
    np.testing.assert_allclose(probabilities(table).sum(axis=1), 1)
    said_online = heard(decoder.predict, change(eeg(1)[0]), online=True)[1]
    assert not said_online if name == "person" else cause in said_online


@pytest.mark.parametrize("online", [False, True])
def test_offsets_are_named_even_in_one_trial(online, decoder):
    x = eeg(1)[0][:1] + np.linspace(-800, 800, 6)[:, None]
    assert "lacks a high-pass filter" in heard(decoder.predict, x, online=online)[1]


def test_runs_that_were_each_cleaned_by_ica_raise_no_alarm(tmp_path, rng):
    def cleaned(seed):
        x, labels = eeg(seed, n=20)
        direction = np.r_[0, 0, rng.standard_normal(4)]
        return x - np.outer(direction, direction) @ x / (direction @ direction), labels

    x, labels = map(np.concatenate, zip(*map(cleaned, range(6)), strict=True))
    run(
        Trials.from_arrays(x, labels, sfreq=RATE, run=np.arange(120) // 20),
        tmp_path,
        protocol="all",
    )
    assert (
        "rank" not in heard(Decoder.load(tmp_path / "models/all.eegdl").predict, cleaned(9)[0])[1]
    )


def test_own_recordings_raise_no_alarm_even_with_artefacts(decoder):
    for seed in range(1, 21):
        x, _ = eeg(seed, n=20)
        x[[3, 11], seed % 6] *= 8
        assert probabilities(decoder.predict(x)).max() > 0.9  # A warning would be an error.


def test_one_class_is_pointed_out_unless_the_labels_bear_it_out(decoder):
    x, labels = eeg(1)
    table, said = heard(decoder.predict, x[labels == 1])
    assert re.search(r"nearly all answers are one class \(\d+ of 30 are 1\)", said)
    assert probabilities(table).max() > 0.9
    assert not heard(decoder.predict, Trials.from_arrays(x, labels, sfreq=RATE)[labels == 1])[1]


def test_each_person_is_judged_apart(decoder):
    x = np.concatenate([eeg(1)[0], CHANGES["person"][0](eeg(2)[0])])
    both = Trials.from_arrays(x, sfreq=RATE, subject=np.arange(120) // 60)
    found, said = heard(decoder.predict_proba, both)
    assert "subject 1 is unlike" in said and "subject 0" not in said
    assert found[:60].max() > 0.9 and found[60:].max() <= 0.75


def test_a_stream_doubts_once_it_has_seen_enough_and_recovers(decoder):
    x, stream = eeg(1)[0], decoder.stream(step=2)
    odd, said = heard(stream.push, np.hstack(CHANGES["person"][0](x[:20])))
    confidence = [max(each.probabilities.values()) for each in odd]
    assert "unlike the training data" in said and max(confidence[10:]) <= 0.75 < max(confidence)
    later, _ = heard(stream.push, np.hstack(x[20:]))
    assert max(max(each.probabilities.values()) for each in later[20:]) > 0.9
    assert stream.check() == []


def test_the_windows_of_a_trial_count_once(tmp_path):
    classes = write_recording(tmp_path / "data/a_raw.fif", cues=40)
    trials = eegdl.load(tmp_path / "data", window=[0, 2], segment=0.4)
    run(trials, tmp_path / "run", protocol="all")
    decoder = Decoder.load(tmp_path / "run/models/all.eegdl")
    stream, onsets = decoder.stream(step=None), 2.0 + 3 * np.flatnonzero(classes)[:6]
    for onset in onsets:  # These are 30 windows of one class, but only six trials.
        stream.cue(onset)
    raw = mne.io.read_raw(tmp_path / "data/a_raw.fif", verbose="error")
    assert len(stream.push(raw)) == 6 and stream.check() == []
    chosen = trials[trials.table["onset"].isin(onsets).to_numpy()]
    assert len(decoder.predict(chosen.with_labels([""] * 30))) == 6


def test_a_classifier_warns_but_keeps_each_row_apart():
    model, x = Classifier("tangent_lr", RATE).fit(*eeg(0)), CHANGES["person"][0](eeg(1)[0])
    found, said = heard(model.predict_proba, x)
    assert "unlike the training data" in said
    np.testing.assert_allclose(found[:2], model.predict_proba(x[:2]), atol=1e-5)


@pytest.mark.parametrize("online", [False, True])
@pytest.mark.parametrize("as_trials", [False, True])
def test_rows_without_real_samples_get_no_answer(as_trials, online, decoder):
    x = eeg(1, n=8)[0]
    x[1], x[2], x[3, 0, :5] = np.nan, 7.0, np.nan
    source = Trials.from_arrays(x, sfreq=RATE) if as_trials else x
    table, said = heard(decoder.predict, source, online=online)
    assert "2 of 8 trials hold no real samples" in said
    assert np.flatnonzero(table["predicted"] == "").tolist() == [1, 2]
    assert np.flatnonzero(table["artefact"]).tolist() == [1, 2, 3]
    assert (probabilities(table)[1:3] == 0.5).all()


def test_a_stream_gives_no_answer_while_the_signal_stands_still(decoder):
    x = eeg(1, n=3)[0]
    x[1] = 7.0
    found, _ = heard(decoder.stream(step=2).push, np.hstack(x))
    assert [bool(each.predicted) for each in found] == [True, False, True]


@pytest.mark.parametrize("filling", [np.nan, 0.0])
def test_a_hole_in_a_filtered_file_gets_no_answer_and_no_score(filling, tmp_path, capsys):
    write_recording(tmp_path / "data/a_raw.fif")
    write_recording(tmp_path / "new/plain_raw.fif", names=(), seed=2)
    write_recording(tmp_path / "b_raw.fif", seed=1)
    raw = mne.io.read_raw(tmp_path / "b_raw.fif", preload=True, verbose="error")
    raw[:, 10 * RATE : 18 * RATE] = filling  # The cues at 11 and 14 s, and half that at 17 s.
    raw.save(tmp_path / "new/holed_raw.fif", verbose="error")
    keys = [f"data.root={tmp_path / 'data'}", "data.window=[0,2]", "data.bandpass=[1,40]"]
    words = ["model=tangent_lr", "protocol=all", "report=false", f"out={tmp_path / 'run'}"]
    assert main(["train", "data=files", *keys, *words]) == 0
    model, out = tmp_path / "run/models/all.eegdl", tmp_path / "p.csv"
    assert main(["predict", str(model), str(tmp_path / "new"), "--out", str(out)]) == 0
    table = pd.read_csv(out)
    assert list(table)[-2:] == ["label", "artefact"] and table["artefact"].dtype == bool
    assert table.loc[table["predicted"].isna(), "onset"].tolist() == [11, 14]
    assert table["label"].notna().sum() == 20
    assert "the 18 answered of 20 labelled trials" in capsys.readouterr().out


def test_labels_follow_the_decoders_classes_under_a_target(tmp_path):
    classes = write_recording(tmp_path / "data/a_raw.fif")
    words = ["data.window=[0,2]", "model=tangent_lr", "protocol=all", "protocol.target=2"]
    keys = [f"data.root={tmp_path / 'data'}", "report=false", f"out={tmp_path / 'run'}"]
    assert main(["train", "data=files", *keys, *words]) == 0
    table = Decoder.load(tmp_path / "run/models/all.eegdl").predict(tmp_path / "data/a_raw.fif")
    assert table["label"].tolist() == np.array(["rest", "2"])[classes].tolist()
