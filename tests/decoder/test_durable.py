import json
import subprocess
import sys
import zipfile

import numpy as np
import pytest
import torch
from scipy import linalg
from sklearn.preprocessing import StandardScaler

from eegdl import Decoder, InputError
from eegdl.estimators import matrices, outside
from eegdl.training.predictors import Predictor
from tests.decoder.test_decoder import rewrite
from tests.factories import REPOSITORY, planted, probabilities, run, write_recording
from tests.test_stored import STORED

AS_ARRAYS = [
    *({"model": name} for name in ("auto", "tangent_lr", "csp_lda", "xdawn_lr", "lda", "csp_svm")),
    *({"model": name} for name in ("xdawn_ridge", "ssvep_lines", "trca", "dtcwpt_svm")),
    {"model": {"name": "fbcca", "frequencies": [12, 40]}},
    *({"model": {"name": "svm", "kernel": kernel}} for kernel in ("linear", "poly")),
    {"model": {"name": "svm", "select": "kruskal", "scale": "minmax"}},
    {"model": "eegnet", "head": "kpca_svm"},
]


@pytest.mark.parametrize("n_classes", [2, 4])
@pytest.mark.parametrize("choices", AS_ARRAYS, ids=str)
def test_plain_arrays_predict_as_the_estimator_did(choices, n_classes, tmp_path, monkeypatch):
    trials = planted(trials=40, effect=0.4)
    if n_classes == 4:
        trials = trials.with_labels(trials.table["label"] + (np.arange(80) % 2).astype(str))
    compared, classify = [], Predictor.classify

    def beside_the_estimator(member, transformed):
        found = classify(member, transformed)
        if member.readout and member.estimator:
            expected = outside.probabilities(
                member.estimator, member.features(transformed), n_classes
            )
            compared.append(np.abs(found - expected).max())
        return found

    monkeypatch.setattr(Predictor, "classify", beside_the_estimator)
    result = run(trials, tmp_path, trainer={"max_epochs": 1}, calibrate=False, **choices)
    assert compared and max(compared) < 1e-4
    (path,) = tmp_path.glob("models/*")
    assert not [name for name in zipfile.ZipFile(path).namelist() if name.endswith(".skops")]
    again = Decoder.load(path).predict_proba(trials[40:])
    np.testing.assert_allclose(again, probabilities(result.predictions), atol=1e-4)


@pytest.mark.parametrize(
    ("choices", "absent"),
    [
        ({"model": "auto"}, ["sklearn", "pyriemann", "skops", "lightning", "hydra"]),
        ({"model": "eegnet", "head": "kpca_svm"}, ["sklearn", "pyriemann", "skops"]),
    ],
    ids=["auto", "head"],
)
def test_predicting_works_without_those_libraries(choices, absent, tmp_path):
    run(planted(), tmp_path / "run", protocol="all", trainer={"max_epochs": 1}, **choices)
    write_recording(tmp_path / "new_raw.fif")
    words = ["predict", "run/models/all.eegdl", "new_raw.fif", "--events", "1", "--out", "p.csv"]
    code = f"""import sys
sys.modules.update(dict.fromkeys({absent}))
sys.path[0] = {str(REPOSITORY)!r}
from eegdl.cli.main import main
main({words})"""
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    assert "Wrote 10 predictions" in done.stdout, done.stderr


@pytest.mark.parametrize("name", ["auto", "csp", "svm", "eegnet_kpca"])
def test_a_version_1_decoder_saved_again_holds_only_arrays(name, tmp_path):
    Decoder.load(STORED / f"v1/{name}.eegdl").save(tmp_path / "new.eegdl")
    with (
        np.load(STORED / "v1/expected.npz") as expected,
        zipfile.ZipFile(tmp_path / "new.eegdl") as new,
    ):
        assert "skops" not in str(new.namelist())
        actual = Decoder.load(tmp_path / "new.eegdl").predict_proba(expected["inputs"])
        np.testing.assert_allclose(actual, expected[name], atol=1e-4)


def test_a_part_that_this_scikit_learn_cannot_run_names_the_version_to_install(
    tmp_path, monkeypatch
):
    def older(name, content):
        if not name.endswith(".skops"):
            return content
        (tmp_path / "part").write_bytes(content)
        change = lambda name, x: x.replace(b"1.9.1", b"1.6.0") if name == "schema.json" else x  # noqa: E731
        return rewrite(tmp_path / "part", tmp_path / "changed", change).read_bytes()

    path = rewrite(STORED / "v1/svm.eegdl", tmp_path / "old.eegdl", older)
    assert Decoder.load(path).classes
    monkeypatch.setattr(StandardScaler, "transform", lambda self, x: self.new_attribute)
    with pytest.raises(InputError, match="AttributeError.*pip install scikit-learn==1.6.0"):
        Decoder.load(path)


@pytest.mark.parametrize("steps", [["Affine"], ["eval"], ["Lift", "TangentVectors"]], ids=str)
def test_a_changed_readout_is_refused_on_loading(steps, tmp_path):
    def changed(name, content):
        is_index = name == "decoder.json"
        return json.dumps(json.loads(content) | {"readouts": [steps]}) if is_index else content

    run(planted(), tmp_path)
    with pytest.raises(InputError, match="damaged"):
        Decoder.load(rewrite(tmp_path / "models/subject-1.eegdl", tmp_path / "x.eegdl", changed))


def test_matrix_functions_from_products_agree_with_scipy(rng, monkeypatch):
    monkeypatch.setattr(torch.compiler, "is_exporting", lambda: True)
    vectors = np.linalg.qr(rng.standard_normal((20, 20)))[0]
    values = np.geomspace(1e-5, 1e3, 20)
    matrix = torch.tensor(vectors * values @ vectors.T)
    np.testing.assert_allclose(matrices.logarithm(matrix), linalg.logm(matrix.numpy()), atol=1e-6)
    np.testing.assert_allclose(
        matrices.inverse_root(matrix), vectors / values**0.5 @ vectors.T, atol=1e-4
    )
    assert matrices.largest_eigenvalue(matrix) == pytest.approx(1e3)
