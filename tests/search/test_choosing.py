import numpy as np
import pytest

from eegdl import InputError, catalogue
from eegdl.training.plan import make_plan, takes
from tests.factories import planted, probabilities, run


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
