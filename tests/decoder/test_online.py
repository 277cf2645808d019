"""Online adaptation: the tracker on made-up scores, and then whole decoders."""

import numpy as np
import pandas as pd
import pytest

from eegdl import Decoder, Trials
from eegdl.cli.main import main
from eegdl.decoder.online import BiasTracker, UsualScores
from tests.factories import planted, probabilities, run, with_gains, write_recording


def scores_of(labels, rng, separation=2.5, n_classes=2):
    scores = separation * np.eye(n_classes)[labels] + rng.standard_normal((len(labels), n_classes))
    return scores - scores.mean(axis=1, keepdims=True)


def usual_scores(rng, shares=(0.5, 0.5)):
    labels = np.arange(200) % len(shares)
    scores = scores_of(labels, rng, n_classes=len(shares))
    return UsualScores.of(scores, labels, np.array(shares), is_one_person=True)


def tracked(usual, scores):
    tracker, corrected = BiasTracker(usual), []
    for each in scores:
        tracker.update(each)
        corrected.append(tracker.corrected(each))
    return np.array(corrected)


def accuracy(scores, labels):
    return np.mean(scores.argmax(axis=1) == labels)


@pytest.mark.parametrize("n_classes", [2, 5])
@pytest.mark.parametrize(
    "bias",
    [np.full(200, 4.0), np.full(200, 60.0), np.linspace(0, 8, 200), 6.0 * (np.arange(200) > 80)],
    ids=["constant", "huge", "drift", "jump"],
)
def test_a_bias_is_followed(bias, n_classes, rng):
    usual, labels = usual_scores(rng, [1 / n_classes] * n_classes), rng.integers(0, n_classes, 200)
    clean = scores_of(labels, rng, n_classes=n_classes)
    biased = clean + np.outer(bias, np.eye(n_classes)[0] - 1 / n_classes)
    assert accuracy(biased, labels) < accuracy(clean, labels) - 0.15
    assert accuracy(tracked(usual, biased), labels) > accuracy(clean, labels) - 0.1


def test_the_first_trial_is_not_sure_of_a_huge_bias(rng):
    assert np.abs(tracked(usual_scores(rng), np.array([[60.0, -60.0]]))).max() < 1


@pytest.mark.parametrize("balanced_start", [0, 60])
def test_a_stream_of_mostly_one_class_is_no_bias(balanced_start, rng):
    usual, losses = usual_scores(rng), []
    for _ in range(10):
        labels = np.r_[rng.integers(0, 2, balanced_start), (rng.random(100) < 0.1).astype(int)]
        scores = scores_of(labels, rng)
        losses.append(accuracy(scores, labels) - accuracy(tracked(usual, scores), labels))
        assert accuracy(scores - scores.mean(axis=0), labels) < accuracy(scores, labels)
    assert np.mean(losses) < 0.03


def test_a_long_stretch_of_one_class_is_no_bias(rng):
    usual, labels, losses = usual_scores(rng), np.r_[np.arange(30) % 2, np.ones(100, int)], []
    for _ in range(10):
        scores = scores_of(labels, rng)
        losses.append(accuracy(scores, labels) - accuracy(tracked(usual, scores), labels))
    assert np.mean(losses) < 0.03


def test_a_rare_class_is_no_bias(rng):
    usual, labels = usual_scores(rng, (0.9, 0.1)), (rng.random(400) < 0.1).astype(int)
    tracker = BiasTracker(usual)
    for scores in scores_of(labels, rng):
        tracker.update(scores + np.array([-3, 3]))
    # The mean of the scores would give about 2.
    np.testing.assert_allclose(tracker.bias, [-3, 3], atol=0.5)


@pytest.mark.parametrize("place", [0, 30])
def test_an_artefact_does_not_spoil_the_trials_after_it(place, rng):
    usual, labels = usual_scores(rng), rng.integers(0, 2, 60)
    scores = scores_of(labels, rng)
    spoilt = scores.copy()
    spoilt[place] = [500, -500]
    same = tracked(usual, spoilt).argmax(axis=1) == tracked(usual, scores).argmax(axis=1)
    assert np.sum(~same) <= 4


@pytest.fixture(scope="module")
def decoder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("online")
    run(planted(subjects=2, effect=0.7), folder, protocol="all")
    return Decoder.load(folder / "models/all.eegdl")


def newcomer(gains=(2, 1, 0.5), seed=1):
    return with_gains(planted(sessions=1, trials=80, effect=0.7, seed=seed), gains)


def is_right(table):
    return np.mean(table["predicted"] == table["label"])


def test_a_collapsed_decoder_recovers(decoder):
    with pytest.warns(UserWarning, match="unlike the training data"):
        assert is_right(decoder.predict(newcomer())) < 0.6
    assert is_right(decoder.predict(newcomer(), online=True)) > 0.85


def test_later_trials_and_labels_change_no_prediction(decoder, rng):
    trials = newcomer()
    whole = decoder.predict_proba(trials, online=True)
    for count in (1, 2, 33):
        early = decoder.predict_proba(trials[:count], online=True)
        np.testing.assert_allclose(early, whole[:count], atol=1e-5)
    relabelled = trials.with_labels(rng.permutation(trials.table["label"]))
    np.testing.assert_array_equal(decoder.predict_proba(relabelled, online=True), whole)
    # Earlier trials do, and a call leaves nothing behind for the next.
    assert np.abs(decoder.predict_proba(trials[40:], online=True) - whole[40:]).max() > 0.05
    np.testing.assert_array_equal(decoder.predict_proba(trials, online=True), whole)


@pytest.mark.parametrize("column", ["subject", "session", "file"])
def test_recordings_are_not_mixed_even_if_their_rows_are(column, decoder):
    pair = newcomer(), newcomer((0.5, 1, 2), seed=2)
    x = np.stack([each.signals["eeg"].data for each in pair], axis=1).reshape(160, 3, -1)
    both = Trials.from_arrays(
        x, sfreq=128, channels=decoder.channels["eeg"], **{column: [1, 2] * 80}
    )
    together = decoder.predict_proba(both, online=True)
    for i, alone in enumerate(pair):
        np.testing.assert_allclose(
            together[i::2], decoder.predict_proba(alone, online=True), atol=1e-5
        )


@pytest.mark.parametrize("words", [[], ["--step", "0.25"]])
def test_a_replay_adapts_as_predict_does(words, tmp_path):
    write_recording(tmp_path / "data/a_raw.fif")
    new = tmp_path / "new_raw.fif"
    write_recording(new, seed=1, gains=(3, 1, 0.5))
    keys = [f"data.root={tmp_path / 'data'}", "data.window=[0,2]", f"out={tmp_path / 'run'}"]
    assert (
        main(["train", "data=files", "model=tangent_lr", "protocol=all", "report=false", *keys])
        == 0
    )
    model, words = str(tmp_path / "run/models/all.eegdl"), ["--online", *words, "--out"]
    assert main(["predict", model, str(new), *words, str(tmp_path / "p.csv")]) == 0
    assert (
        main(["live", model, "--replay", str(new), "--speed", "0", *words, str(tmp_path / "l.csv")])
        == 0
    )
    filed, live = pd.read_csv(tmp_path / "p.csv"), pd.read_csv(tmp_path / "l.csv")
    np.testing.assert_allclose(probabilities(live), probabilities(filed), atol=1e-3)
    assert filed["predicted"].value_counts(normalize=True).max() < 0.75
