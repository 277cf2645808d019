"""Files of each released format, made from simulated data. They are never regenerated."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from eegdl import Decoder
from eegdl.cli.main import main
from eegdl.report.writing import write_report
from eegdl.runs.folder import Run
from eegdl.runs.progress import Progress
from tests.factories import planted, probabilities, run

STORED = Path(__file__).parent / "stored"


@pytest.mark.parametrize("path", sorted(STORED.glob("*/*.eegdl")), ids=lambda path: path.stem)
def test_a_stored_decoder_predicts_as_it_did(path):
    with np.load(path.with_name("expected.npz")) as expected:
        actual = Decoder.load(path).predict_proba(expected["inputs"])
        np.testing.assert_allclose(actual, expected[path.stem], atol=1e-4)


def test_a_stored_run_folder_opens(tmp_path):
    first, second = (shutil.copytree(STORED / "v1/run", tmp_path / name) for name in "ab")
    write_report(Run(first))
    assert len(Run(first).predictions) == 12 and "csp_lda" in (first / "report.html").read_text()
    assert main(["compare", str(first), str(second), "--out", str(tmp_path / "compared")]) == 0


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
