import pytest

from eegdl import InputError, catalogue, load
from eegdl.runs.settings import Settings
from eegdl.runs.study import Study
from eegdl.storage import read_json, write_json
from tests.factories import SMALL_IMAGE, planted, run
from tests.training.test_spatial import dense

ONLY_EEG = {"fbcca", "ssvep_lines", "trca", "braindecode"}


@pytest.fixture(scope="module")
def hybrid():
    return load("simulated_hybrid", subjects=[1], sessions=2, trials=20)


@pytest.fixture(scope="module")
def fnirs():
    return load("simulated_hybrid", subjects=[1], sessions=2, trials=20, modalities=["hbo"])


@pytest.mark.parametrize("model", sorted(set(catalogue.choices("model")) - ONLY_EEG))
def test_every_default_transform_takes_fnirs(model, fnirs):
    assert Study(fnirs, Settings(model)).folds


def test_an_svm_gets_slow_means_of_fnirs_beside_eeg_features(hybrid, fnirs, tmp_path):
    assert run(fnirs, tmp_path / "a", "svm").metrics["accuracy"] > 0.6
    both = run(hybrid, tmp_path / "b", {"name": "svm", "select": "kruskal"}, report=True)
    assert "hbo/C3/mean" in (both.folder / "features.csv").read_text()


def test_what_the_user_sets_holds_for_fnirs_too():
    def fnirs_options(model, **transform):
        return Settings(model, transform=transform).plan.transform.options["fnirs"]

    assert fnirs_options("svm", bands=[[0, 0.1]]) is None
    assert fnirs_options("cnn2d_arch2", fmax=1) == {"fmin": 0.03}


@pytest.mark.parametrize(("n_trials", "epochs"), [(20, 40), (80, 13), (200, 10)])
def test_steps_set_the_epochs_by_the_amount_of_data(n_trials, epochs, tmp_path):
    model = {"name": "eegnet", "steps": 40, "batch_size": 32, "n_filters": 2}
    result = run(planted(trials=n_trials, seconds=1), tmp_path, model)
    assert len(result.details["subject-1"]["history"]["fit"]) == epochs


def test_a_signal_is_not_filtered_twice():
    filtered, plain = load(subjects=[1], bandpass=[8, 30]), load(subjects=[1])
    names = [
        Study(x, Settings("cnn1d_arch2")).settings.plan.transform.name for x in (filtered, plain)
    ]
    assert names == ["raw", "filtered"]


def test_a_folder_of_the_first_release_resumes_with_the_defaults_of_then(tmp_path):
    old = {
        "name": "cnn2d_arch2",
        "epochs": 15,
        "average": 0.0,
        "lr": 0.0003,
        "recombine": 0.5,
        "shift": 0.05,
    }
    first = run(dense(n=24), tmp_path, old, transform=SMALL_IMAGE | {"spatial": "none"}).predictions
    with pytest.raises(InputError, match="holds a different run"):
        run(dense(n=24), tmp_path, "cnn2d_arch2", transform=SMALL_IMAGE)
    record = read_json(tmp_path / "provenance.json")
    newer = {"model": ["steps"], "transform": ["spatial", "fnirs"], "protocol": ["unordered"]}
    for group, keys in newer.items():
        record["config"][group] = {
            k: x for k, x in record["config"][group].items() if k not in keys
        }
    write_json(tmp_path / "provenance.json", record)
    assert run(dense(n=24), tmp_path, "cnn2d_arch2", transform=SMALL_IMAGE).predictions.equals(
        first
    )
