import json

import numpy as np
import onnxruntime
import pytest

from eegdl import load
from eegdl.cli.main import main
from tests.factories import planted, probabilities, run


@pytest.mark.parametrize(
    "model", ["cnn2d_arch2", "cnn_tfdf", "cnn1d_arch2", "atcnet", "multibranch"]
)
def test_onnxruntime_gives_the_runs_predictions(model, tmp_path):
    trials = planted(seconds=3)
    if model == "multibranch":
        trials = load(
            "simulated_hybrid",
            subjects=[1],
            sessions=2,
            trials=8,
            modalities=["eeg", "hbo"],
            window=[0, 2],
            context=1,
        )
        trials.table["held_out"] = trials.table["session"] == "2"
    result = run(trials, tmp_path, model, trainer={"max_epochs": 3})
    (decoder,) = tmp_path.glob("models/*")
    assert main(["export", str(decoder), "--onnx", str(tmp_path / "m.onnx")]) == 0
    session = onnxruntime.InferenceSession(tmp_path / "m.onnx")
    tested = trials[trials.table["held_out"].to_numpy()]
    inputs = {modality: signal.data for modality, signal in tested.signals.items()}
    for rows in (slice(None), slice(1)):
        (actual,) = session.run(None, {name: x[rows] for name, x in inputs.items()})
        np.testing.assert_allclose(actual, probabilities(result.predictions)[rows], atol=1e-4)
    stored = json.loads(session.get_modelmeta().custom_metadata_map["eegdl"])
    assert stored["classes"] == trials.classes


def test_a_scikit_learn_decoder_is_refused(tmp_path, capsys):
    run(planted(), tmp_path)
    target = tmp_path / "m.onnx"
    assert main(["export", str(tmp_path / "models/subject-1.eegdl"), "--onnx", str(target)]) == 2
    assert "model=tangent_lr" in capsys.readouterr().err and not target.exists()
