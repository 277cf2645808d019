import re
import warnings

import mne
import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax

from eegdl import Decoder, load
from eegdl.cli.main import main
from eegdl.decoder.table import with_predictions
from eegdl.evaluation.reliability import calibration_error, coverage
from eegdl.search.calibration import best_power
from tests.factories import planted, probabilities, run, write_recording


def true_logits(rng, labels):
    return np.eye(3)[labels] + rng.standard_normal((len(labels), 3))


def test_the_power_undoes_overconfidence_and_stops_short_of_certainty(rng):
    labels = rng.choice(3, 5000, p=[0.8, 0.1, 0.1])
    assert best_power(4 * true_logits(rng, labels), labels, 5000) == pytest.approx(0.25, rel=0.1)
    labels = np.arange(18) % 2
    perfect = np.eye(2)[labels] - 0.5
    assert 0.95 < softmax(best_power(perfect, labels, 18) * perfect[0])[0] < 0.995


def test_few_examples_do_not_make_true_probabilities_timid(rng):
    labels = np.arange(30) % 3
    draws = (2 * np.eye(3)[labels] + rng.standard_normal((30, 3)) for _ in range(100))
    powers = [best_power(x - x.mean(1, keepdims=True), labels, 30) for x in draws]
    assert np.median(powers) == pytest.approx(2, rel=0.15)


def test_the_error_and_the_coverage_of_known_probabilities(rng):
    labels = rng.choice(3, 20000, p=[0.8, 0.1, 0.1])
    logits, table = true_logits(rng, labels), pd.DataFrame({"label": labels.astype(str)})
    true, bold = (with_predictions(table, softmax(x * logits, axis=1), list("012")) for x in (1, 4))
    assert calibration_error(true) < 0.02 < 0.2 < calibration_error(bold)
    curve = coverage(true)
    assert curve["share"].iloc[-1] == pytest.approx(1)
    assert curve["accuracy"][curve["confidence"] >= 0.8].iloc[-1] > 0.8 > curve["accuracy"].iloc[-1]


@pytest.mark.parametrize(
    "choices",
    [
        {"model": "naive_bayes"},
        {"model": {"name": "svm", "kernel": "linear", "C": 100}},
        {"model": {"name": "eegnet", "epochs": 20}, "head": "kpca_svm", "calibrate": True},
    ],
    ids=["bayes", "svm", "head"],
)
def test_calibration_lowers_the_error_and_changes_no_decision(choices, tmp_path):
    trials = planted(sessions=6, trials=120, seconds=1, effect=0.2)
    trials.table["held_out"] = trials.table["session"] != "1"
    before = run(trials, tmp_path / "a", **choices | {"calibrate": False})
    after = run(trials, tmp_path / "b", report=True, **choices)
    assert after.predictions["predicted"].equals(before.predictions["predicted"])
    assert after.metrics["calibration_error"] < 0.6 * before.metrics["calibration_error"]
    assert "were calibrated" in (after.folder / "report.html").read_text()
    again = Decoder.load(after.folder / "models/subject-1.eegdl").predict_proba(trials[120:])
    np.testing.assert_allclose(again, probabilities(after.predictions), atol=1e-4)


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    root = tmp_path_factory.mktemp("trained")
    write_recording(root / "a_raw.fif")
    run(load("files", root=root / "a_raw.fif", window=[0, 2]), root / "run", protocol="all")
    return root / "run/models/all.eegdl"


def test_predict_abstains_below_a_confidence(trained, tmp_path, capsys):
    write_recording(tmp_path / "b_raw.fif", seed=1)
    words = [
        str(trained),
        str(tmp_path / "b_raw.fif"),
        "--step",
        "1",
        "--out",
        str(tmp_path / "p.csv"),
    ]
    assert main(["predict", *words, "--min-confidence", "0.8"]) == 0
    table = pd.read_csv(tmp_path / "p.csv")
    is_unsure = probabilities(table).max(axis=1) < 0.8
    assert 0 < is_unsure.sum() < len(table) and (table["predicted"].isna() == is_unsure).all()
    assert f"no answer: {is_unsure.sum()}" in capsys.readouterr().out
    assert main(["predict", *words, "--min-confidence", "80"]) == 2


@pytest.mark.parametrize(
    ("gains", "sfreq", "words"),
    [
        ([2, 1, 0.7], 128, None),
        ([30, 30, 30], 128, "amplitude is .* times the training data's"),
        ([1, 0.02, 1], 128, "channel Cz is unlike the training data: far weaker"),
        ([1, 1, 40], 128, "channel C4 is unlike the training data: far stronger"),
        ([1, 1, 1], 64, "rate is 64 Hz, unlike the training data's"),
    ],
)
def test_a_recording_unlike_the_training_data_is_pointed_out(
    gains, sfreq, words, trained, tmp_path
):
    write_recording(tmp_path / "b_raw.fif", sfreq, seed=1)
    raw = mne.io.read_raw(tmp_path / "b_raw.fif", preload=True, verbose="error")
    raw.apply_function(lambda x: x * np.array(gains)[:, None], channel_wise=False, verbose="error")
    raw.save(tmp_path / "c_raw.fif", verbose="error")
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert len(Decoder.load(trained).predict(tmp_path / "c_raw.fif")) == 20
    said = " ".join(str(each.message) for each in caught)
    assert re.search(words, said) if words else not said
    assert "another person" not in said


@pytest.mark.parametrize(
    ("reference", "first", "words"),
    [("average", 0, "flat eeg channel Cz"), (None, 0.6, "Cz is unlike the training data")],
)
def test_a_channel_that_dies_partway_or_under_a_reference_is_named(
    reference, first, words, tmp_path
):
    write_recording(tmp_path / "a_raw.fif")
    trials = load("files", root=tmp_path, window=[0, 2], reference=reference)
    decoder = Decoder.load(
        run(trials, tmp_path / "run", protocol="all").folder / "models/all.eegdl"
    )
    raw = mne.io.read_raw(tmp_path / "a_raw.fif", preload=True, verbose="error")
    raw["Cz", int(first * raw.n_times) :] = 0
    raw.save(tmp_path / "b_raw.fif", verbose="error")
    with pytest.warns(UserWarning, match=words):
        decoder.predict(tmp_path / "b_raw.fif")
