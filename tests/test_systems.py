"""The five published systems and the baselines, end to end."""

import numpy as np
import pandas as pd
import pytest
from sklearn.svm import SVC

from eegdl import Decoder, load
from eegdl.cli.main import main
from eegdl.runs.folder import Run
from tests.datasets.layouts import write_deap, write_graz, write_shin
from tests.factories import probabilities, run

EMOTION = ("dtcwpt_svm", "csp_svm", "csp_segments_svm", "fusion_svm", "knmf_svm", "vote", "ksvd")


def train(out, *words):
    assert main(["train", *words, "report=false", f"out={out}"]) == 0
    return Run(out)


@pytest.mark.filterwarnings("ignore:.*gaps in time")
@pytest.mark.parametrize("form", ["bnci", "gdf", "epochs"])
@pytest.mark.filterwarnings("ignore:.*trials are flagged as artefacts")
def test_motor_imagery_on_each_form_of_2a(form, tmp_path):
    write_graz(tmp_path / "data", form=form)
    words = ["experiment=motor_imagery", f"data.root={tmp_path / 'data'}", "trainer.max_epochs=1"]
    result = train(tmp_path / "run", *words, "data.download=false")
    assert result.metrics["n_test"] == 8 and len(result.metrics["classes"]) == 4
    tested = tmp_path / "data" / ("A01E.gdf" if form == "gdf" else "A01E.mat")
    table = Decoder.load(tmp_path / "run/models/subject-1.eegdl").predict(tested)
    np.testing.assert_allclose(probabilities(table), probabilities(result.predictions), atol=1e-5)
    assert table["trial"].tolist() == result.predictions["trial"].tolist()


def test_thirteen_branches_from_the_shin_layout_with_real_markers(real_data, tmp_path):
    write_shin(tmp_path / "data", markers=real_data / "shin_nirs_markers")
    words = ["experiment=hybrid", f"data.root={tmp_path / 'data'}", "trainer.max_epochs=10"]
    result = train(tmp_path / "run", *words, "data.download=false")
    decoder = Decoder.load(tmp_path / "run/models/subject-1_session-1.eegdl")
    assert [shape[0] for shape in decoder.blend.frontends[0].shapes] == [5, 4, 4]
    assert result.metrics["n_test"] == 60 and result.metrics["accuracy"] > 0.9
    table = decoder.predict(next((tmp_path / "data/EEG").rglob("cnt.mat")))
    expected = probabilities(result.predictions)[:20]
    np.testing.assert_allclose(probabilities(table)[:20], expected, atol=1e-4)


def test_fusion_beats_either_modality(tmp_path):
    words = ["experiment=hybrid", "data=simulated_hybrid", "trainer.max_epochs=40"]
    words += ["transform.eeg_bands=[[8,13],[13,30]]", "transform.eeg_rate=100"]
    eeg, nirs, both = (
        train(tmp_path / str(i), *words, f"data.modalities={chosen}").metrics["accuracy"]
        for i, chosen in enumerate(["[eeg]", "[hbo,hbr]", "[eeg,hbo,hbr]"])
    )
    assert min(eeg, nirs) > 0.65 and both > max(eeg, nirs) + 0.02


def test_band_energy_baseline(tmp_path):
    words = ["experiment=hybrid", "data=simulated_hybrid", "model=svm", "transform=band_energy"]
    assert train(tmp_path, *words).metrics["accuracy"] > 0.65


@pytest.mark.parametrize("model", ["cnn_tfdf", "svm"])
def test_visual(model, tmp_path):
    words = ["experiment=visual", f"model={model}", "data.subjects=[1]", "protocol.repeats=1"]
    assert train(tmp_path, *words).metrics["accuracy"] > 0.45


def test_connectivity_one_against_the_rest_and_into_a_cnn(tmp_path):
    words = ["experiment=connectivity", "protocol.repeats=1", "protocol.folds=5"]
    metrics = train(tmp_path / "knn", *words, "protocol.target=control").metrics
    assert metrics["classes"] == ["control", "rest"] and metrics["majority_rate"] == 22 / 40
    assert metrics["balanced_accuracy"] > 0.65
    metrics = train(
        tmp_path / "cnn",
        *words,
        "model=cnn2d_arch2",
        "transform=connectivity",
        "model.recombine=0",
        "model.shift=0",
        "model.steps=100",
    ).metrics
    assert len(metrics["by_class"]) == 3 and metrics["balanced_accuracy"] > 0.6


@pytest.fixture(scope="module")
def deap(tmp_path_factory):
    root = tmp_path_factory.mktemp("deap")
    write_deap(root, subjects=(1, 2, 3), videos=12, seconds=16)
    return root


@pytest.mark.parametrize("model", EMOTION)
def test_every_emotion_method_finds_an_effect_in_deap_files(model, deap, tmp_path):
    result = train(
        tmp_path, "experiment=emotion", "data=deap", f"data.root={deap}", f"model={model}"
    )
    assert (
        result.metrics["protocol"] == "cross_subject" and result.metrics["balanced_accuracy"] > 0.8
    )


@pytest.mark.parametrize(
    ("data", "folder", "baseline"),
    [
        ("bci2b", "bci2b_epochs", 0.738),
        ("physionet", "physionet", 0.760),
        ("msu", "msu_schizophrenia", 0.882),
    ],
)
def test_tangent_space_meets_its_baselines(data, folder, baseline, real_data, tmp_path):
    result = run(load(data, root=real_data / folder, download=False), tmp_path)
    assert result.metrics["balanced_accuracy"] > baseline - 0.03


@pytest.mark.parametrize(
    ("folder", "tested", "words"),
    [
        ("graz_gdf", "sample.gdf", []),
        ("msu_schizophrenia", "norm/S18W1.eea", []),
        ("muse_n170", "subject2", ["data.events={1:house,2:face}", "protocol=cross_run"]),
        ("shin_nirs_arithmetic", "sub-02.npz", ["protocol=cross_session"]),
    ],
)
def test_real_files_are_predicted_as_in_their_run(folder, tested, words, real_data, tmp_path):
    root = real_data / folder
    result = train(tmp_path / "run", "data=files", f"data.root={root}", "model=tangent_lr", *words)
    trials = pd.read_csv(tmp_path / "run/trials.csv", dtype={"subject": str, "session": str})
    own = result.predictions.merge(trials.query("window == 0"), on=["subject", "session", "trial"])
    own = own[own["file"].str.startswith(tested)]
    own = own[own["fold"] == own["fold"].iloc[0]]
    model, file = tmp_path / f"run/models/{own['fold'].iloc[0]}.eegdl", root / own["file"].iloc[0]
    assert main(["predict", str(model), str(file), "--out", str(tmp_path / "p.csv")]) == 0
    table = pd.read_csv(tmp_path / "p.csv").set_index("trial")
    first = trials.loc[trials["file"] == own["file"].iloc[0], "trial"].min()
    again = table.loc[own["trial"] - first]
    np.testing.assert_allclose(probabilities(again), probabilities(own), atol=1e-4)


@pytest.mark.parametrize(
    "words",
    [
        ["experiment=visual", "model=cnn_tfdf_paper"],
        ["experiment=hybrid", "data=simulated_hybrid", "model=multibranch_paper"],
    ],
    ids=["cnn_tfdf_paper", "multibranch_paper"],
)
def test_the_published_sizes_take_a_step_in_the_default_precision(words, tmp_path):
    small = ["data.subjects=[1]", "data.sessions=1", "data.trials=8", "trainer.max_epochs=1"]
    result = train(tmp_path, *words, *small, "protocol=shuffle", "protocol.repeats=1")
    assert np.isfinite(probabilities(result.predictions)).all() and result.metrics["n_test"] >= 2


def test_only_the_convolutional_branches_hear_the_pitch_of_a_rhythm(tmp_path):
    words = ["experiment=hybrid", "data=simulated_hybrid", "data.effect=0", "data.pitch=1.5"]
    words += ["data.subjects=[1]", "data.modalities=[eeg]", "trainer.max_epochs=50"]
    linear, preset = (
        train(tmp_path / str(i), *words, *model).metrics["accuracy"]
        for i, model in enumerate([["model=multibranch"], []])
    )
    assert linear < 0.7 < 0.85 < preset


def test_the_hybrid_papers_folds_are_80_10_10(tmp_path):
    words = ["experiment=hybrid", "paper=true", "data=simulated_hybrid", "model=multibranch"]
    words += ["data.subjects=[1]", "data.sessions=1", "data.trials=100", "data.modalities=[hbo]"]
    result = train(tmp_path, *words, "trainer.max_epochs=1")
    assert [fold["n_test"] for fold in result.metrics["by_fold"].values()] == [10] * 5
    assert result.config["head"]["class_weight"] == "none"
    assert round(90 * result.config["model"]["validation"]) == 10


@pytest.mark.parametrize(("duration", "segment"), [(130, 60), (25, 25)])
def test_the_connectivity_paper_takes_a_minute_where_there_is_one(duration, segment, tmp_path):
    words = ["experiment=connectivity", "paper=true", f"data.duration={duration}"]
    words += ["protocol.repeats=1", "protocol.folds=2", "transform.band=alpha"]
    data = train(tmp_path, *words).provenance["data"]
    assert data["preprocessing"]["segment"] == segment
    assert any("cut to 25 s" in note for note in data["notes"]) == (segment == 25)


@pytest.mark.parametrize("model", ["dtcwpt_svm", "vote"])
def test_the_emotion_papers_svm_is_unweighted(model, deap, tmp_path, monkeypatch):
    weights, fit = set(), SVC.fit
    monkeypatch.setattr(
        SVC, "fit", lambda svc, *data: weights.add(svc.class_weight) or fit(svc, *data)
    )
    words = ["experiment=emotion", "paper=true", "data=deap", f"data.root={deap}"]
    train(tmp_path, *words, f"model={model}", "calibrate=false")
    assert weights == {None}
