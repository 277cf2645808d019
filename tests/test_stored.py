"""Files of each released format, made from simulated data. They are never regenerated."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from eegdl import Decoder
from eegdl.cli.main import main
from eegdl.report.writing import write_report
from eegdl.runs.folder import Run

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
