import numpy as np
import pytest
from scipy.special import softmax

from eegdl import Decoder, InputError, Trials, catalogue, load
from eegdl.search import candidates
from eegdl.search.auto import weigh
from eegdl.training.plan import make_plan, takes
from tests.factories import first_fold, planted, probabilities, run


@pytest.mark.parametrize("model", catalogue.choices("model"))
def test_every_model_resolves_with_a_transform_that_it_takes(model):
    plan = make_plan(model)
    assert plan.family == "blend" or takes(plan.model, plan.transform)
    assert make_plan(**plan.as_dict()) == plan


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        (("eegnet", "scalogram"), "It takes: filtered, raw.*cnn2d_arch2"),
        (("svm", None, "kpca_svm"), "behind a network"),
        (("auto", "raw"), "chooses its own"),
        (({"name": "eegnet", "rl": 1},), "model.rl is not an option.*lr"),
        (("cnn2d_arch3",), "Did you mean cnn2d_arch"),
    ],
)
def test_impossible_plans_name_the_valid_ones(choices, message):
    with pytest.raises(InputError, match=message):
        make_plan(*choices)


def test_weights_follow_the_evidence_whatever_the_calibration(rng):
    labels = np.arange(400) % 2

    def candidate(skill, confidence):
        return softmax(confidence * (skill * np.eye(2)[labels] + rng.standard_normal((400, 2))), 1)

    held_out = [candidate(1.5, 8), candidate(1.5, 0.5), candidate(0, 1)]
    sharpness, weights = weigh(held_out, labels, np.arange(400))
    assert sharpness[0] < 0.4 < 2 < sharpness[1]
    assert weights[2] == 0 and min(weights[:2]) > 0.3


def test_auto_finds_an_evoked_response_and_saves_one_decoder(tmp_path, rng):
    labels = np.arange(80) % 2
    x = rng.standard_normal((80, 4, 100))
    x[:, 1] += np.outer(3 * labels - 1, np.exp(-((np.arange(100) - 30) ** 2) / 50))
    trials = Trials.from_arrays(10 * x, labels, sfreq=125, held_out=np.arange(80) >= 50)
    result = run(trials, tmp_path, "auto")
    assert result.details["subject-1"]["choice"]["summary"].startswith("xdawn")
    assert result.metrics["accuracy"] > 0.9
    again = Decoder.load(tmp_path / "models/subject-1.eegdl").predict_proba(trials[50:])
    np.testing.assert_allclose(again, probabilities(result.predictions), atol=1e-5)


def test_auto_keeps_to_its_budget_and_says_what_it_skipped(tmp_path):
    result = run(planted(trials=160), tmp_path, {"name": "auto", "seconds": 0})
    choice = result.details["subject-1"]["choice"]
    assert len(choice["candidates"]) == 1 and "eegnet (out of time)" in choice["skipped"]


def test_auto_tries_networks_and_ignores_test_labels(tmp_path):
    trials = planted(subjects=2, trials=80, effect=0.3)
    labels = np.where(trials.table["held_out"], trials.table["label"][::-1], trials.table["label"])
    first, second = (
        run(data, tmp_path / str(i), "auto", trainer={"max_epochs": 1})
        for i, data in enumerate([trials, trials.with_labels(labels)])
    )
    names = [row["name"] for row in first.details["subject-1"]["choice"]["candidates"]]
    assert "eegnet" in names
    assert np.array_equal(probabilities(first.predictions), probabilities(second.predictions))


def test_candidates_cover_each_modality():
    store = first_fold(load("simulated_hybrid", subjects=[1]), "auto")[1]
    plans = candidates.classical(store.layouts, is_cued=True).values()
    used = {m for plan in plans for m in plan.transform.options["modalities"]}
    assert used == {"eeg", "hbo", "hbr"}


def test_tuning_finds_the_band_without_the_test_labels(tmp_path):
    trials = planted(trials=40)
    tune = {"trials": 6, "transform": {"bands": [[[30, 40]], [[10, 14]]]}}
    result = run(trials, tmp_path / "a", tune=tune)
    assert result.details["subject-1"]["tuning"]["best"]["values"] == {
        "transform.bands": [[10, 14]]
    }
    labels = np.where(trials.table["held_out"], "left", trials.table["label"])
    other = run(trials.with_labels(labels), tmp_path / "b", tune=tune)
    assert np.array_equal(probabilities(result.predictions), probabilities(other.predictions))


def test_tuning_a_network_over_the_usual_ranges(tmp_path):
    result = run(planted(), tmp_path, "eegnet", tune={"trials": 2}, trainer={"max_epochs": 1})
    first, second = result.details["subject-1"]["tuning"]["tried"]
    assert first["values"]["model.lr"] != second["values"]["model.lr"]


def test_a_bad_search_space_is_refused_before_training(tmp_path):
    with pytest.raises(InputError, match="model.C=-1"):
        run(planted(), tmp_path / "x", tune={"trials": 2, "model": {"C": [1, -1]}})
    assert not (tmp_path / "x").exists()
