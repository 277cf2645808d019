"""A user's own EEG and fNIRS files, paired in a manifest."""

import mne
import numpy as np
import pandas as pd
import pytest

from eegdl import Decoder, load
from eegdl.cli.main import main
from tests.factories import probabilities, run, write_recording

LAG = 4.0


@pytest.fixture(scope="module")
def paired(tmp_path_factory):
    root = tmp_path_factory.mktemp("paired")
    classes = write_recording(root / "data/eeg_raw.fif")
    info = mne.create_info(["S1_D1 hbo", "S1_D1 hbr"], 10, ["hbo", "hbr"])
    samples = 1e-6 * np.random.default_rng(0).standard_normal((2, 700))
    nirs = mne.io.RawArray(samples, info, verbose="error")
    nirs.set_annotations(mne.Annotations(2 + LAG + 3 * np.arange(20), 0, (classes + 1).astype(str)))
    nirs.save(root / "data/nirs_raw.fif", verbose="error")
    (root / "data/manifest.csv").write_text("path,fnirs\neeg_raw.fif,nirs_raw.fif\n")
    trials = load("files", root=root / "data", window=[0, 2], context=1)
    result = run(trials, root / "run", "multibranch", {"folds": 2}, trainer={"max_epochs": 5})
    own = result.predictions.query("fold == 'subject-1_fold-1'")
    return root / "data", root / "run/models/subject-1_fold-1.eegdl", own


def test_predict_pairs_two_files(paired, tmp_path, capsys):
    data, model, own = paired
    words = ["predict", str(model), str(data / "eeg_raw.fif"), "--out", str(tmp_path / "p.csv")]
    assert main(words) == 2 and "no hbo, hbr channels" in capsys.readouterr().err
    assert main([*words, "--fnirs", str(data / "nirs_raw.fif")]) == 0
    table = pd.read_csv(tmp_path / "p.csv").loc[own["trial"]]
    np.testing.assert_allclose(probabilities(table), probabilities(own), atol=1e-5)


def test_a_stream_waits_for_both_devices(paired):
    data, model, own = paired
    eeg, nirs = (
        1e6 * mne.io.read_raw_fif(data / f"{name}_raw.fif", verbose="error").get_data()
        for name in ("eeg", "nirs")
    )
    nirs = nirs[:, round(10 * LAG) :]
    stream = Decoder.load(model).stream(step=1)
    assert stream.push({"eeg": eeg}) == []
    live = {p.onset: p.probabilities["1"] for p in stream.push({"hbo": nirs[:1], "hbr": nirs[1:]})}
    np.testing.assert_allclose(
        [live[2 + 3 * trial] for trial in own["trial"]], own["p_1"], atol=1e-4
    )
