"""Files of each released format, made from simulated data. They are never regenerated."""

import shutil
from pathlib import Path

import mne
import numpy as np
import pytest

from eegdl import Decoder, load
from eegdl.cli.main import main
from eegdl.report.writing import write_report
from eegdl.runs.folder import Run
from eegdl.runs.progress import Progress
from tests.factories import planted, probabilities, run

STORED = Path(__file__).parent / "stored"
V2 = STORED / "v2"
EEG_DECODERS = ["network", "auto", "head", "skops", "epochs"]


@pytest.fixture(scope="module")
def expected():
    with np.load(V2 / "expected.npz") as arrays:
        return dict(arrays)


@pytest.mark.parametrize("path", sorted(STORED.glob("v1/*.eegdl")), ids=lambda path: path.stem)
def test_a_stored_decoder_predicts_as_it_did(path):
    with np.load(path.with_name("expected.npz")) as expected:
        actual = Decoder.load(path).predict_proba(expected["inputs"])
        np.testing.assert_allclose(actual, expected[path.stem], atol=1e-4)


@pytest.mark.parametrize("name", [*EEG_DECODERS, "fnirs"])
def test_a_decoder_of_format_2_classifies_arrays_as_it_did(name, expected, tmp_path):
    decoder = Decoder.load(V2 / f"{name}.eegdl")
    decoder.save(tmp_path / "again.eegdl")
    for each in (decoder, Decoder.load(tmp_path / "again.eegdl")):
        actual = each.predict_proba(expected[f"{name}_inputs"])
        np.testing.assert_allclose(actual, expected[f"{name}_arrays"], atol=1e-4)


@pytest.mark.parametrize("name", EEG_DECODERS)
def test_a_decoder_of_format_2_preprocesses_a_file_as_it_did(name, expected):
    table = Decoder.load(V2 / f"{name}.eegdl").predict(V2 / "new_raw.fif", events=["left", "right"])
    np.testing.assert_allclose(probabilities(table), expected[f"{name}_file"], atol=1e-4)


@pytest.mark.parametrize("name", EEG_DECODERS)
def test_a_decoder_of_format_2_streams_as_it_did(name, expected):
    raw = mne.io.read_raw_fif(V2 / "new_raw.fif", verbose="error")
    stream = Decoder.load(V2 / f"{name}.eegdl").stream(step=2.0, sfreq=64, channels=raw.ch_names)
    actual = [list(each.probabilities.values()) for each in stream.push(raw.get_data() * 1e6)]
    np.testing.assert_allclose(actual, expected[f"{name}_stream"], atol=1e-4)


def test_a_stored_study_file_gives_the_trials_that_it_did(expected):
    data = load(str(V2 / "study.yaml")).signals["eeg"].data
    assert data.shape == tuple(expected["study_shape"])
    np.testing.assert_allclose(data[0], expected["study_first_trial"], atol=1e-4)


@pytest.mark.parametrize(("version", "n_tested"), [("v1", 12), ("v2", 20)])
def test_a_stored_run_folder_opens(version, n_tested, tmp_path):
    first, second = (shutil.copytree(STORED / version / "run", tmp_path / name) for name in "ab")
    write_report(Run(first))
    assert len(Run(first).predictions) == n_tested
    assert "csp_lda" in (first / "report.html").read_text()
    assert main(["compare", str(first), str(second), "--out", str(tmp_path / "compared")]) == 0


@pytest.mark.parametrize(
    ("name", "data"), [("run", "recordings"), ("run_with_crosses", "with_crosses")]
)
def test_a_stored_run_on_files_resumes_with_what_was_guessed_for_it(name, data, tmp_path):
    folder = shutil.copytree(V2 / name, tmp_path / "run")
    for lost in ("metrics.json", "predictions.csv", "folds/*fold-2.json"):
        next(folder.glob(lost)).unlink()
    words = ["data=files", f"data.root={V2 / data}", "model=csp_lda", "protocol=kfold"]
    assert main(["train", *words, "protocol.folds=2", f"out={folder}", "jobs=1"]) == 0
    np.testing.assert_allclose(
        probabilities(Run(folder).predictions),
        probabilities(Run(V2 / name).predictions),
        atol=1e-4,
    )


@pytest.mark.parametrize("recipe", [{}, {"patience": 6}, {"average": 0.7}], ids=str)
def test_a_run_that_was_interrupted_resumes_from_its_checkpoint(recipe, tmp_path, monkeypatch):
    stored = STORED / "v1_unfinished" / next(iter(recipe), "plain")
    model = {"name": "eegnet", "epochs": 12, "n_filters": 2, "lr": 0.05} | recipe
    whole, epochs = run(planted(effect=0.1), tmp_path / "whole", model), []
    monkeypatch.setattr(Progress, "epoch", lambda self, *where: epochs.append(where[2]))
    resumed = run(planted(effect=0.1), shutil.copytree(stored, tmp_path / "resumed"), model)
    history = whole.details["subject-1"]["history"]["fit"]
    assert epochs == list(range(5, len(history)))
    assert len(resumed.details["subject-1"]["history"]["fit"]) == len(history)
    np.testing.assert_allclose(
        probabilities(resumed.predictions), probabilities(whole.predictions), atol=1e-3
    )
