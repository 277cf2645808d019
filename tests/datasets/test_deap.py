import pickle

import numpy as np
import pytest
from scipy.io import loadmat, savemat

from eegdl.datasets import deap
from eegdl.datasets.loading import load
from eegdl.errors import InputError
from tests.datasets.layouts import write_deap


@pytest.mark.parametrize("form", ["dat", "dat3", "mat"])
def test_forms_give_the_eeg_after_the_baseline(tmp_path, form):
    write_deap(tmp_path / "reference", [2], seconds=2, form="mat")
    ratings = write_deap(tmp_path / "set", seconds=2, form=form)[2]
    trials = load("deap", root=tmp_path / "set", subjects=[2], cache=False)
    stored = loadmat(tmp_path / "reference/s02.mat")["data"]
    np.testing.assert_allclose(trials.signals["eeg"].data, stored[:, :32, 384:], rtol=1e-6)
    assert list(trials.table["label"] == "high") == list(ratings[:, 0] > 4.5)
    assert list(trials.table["stimulus"]) == list("12345678")
    assert trials.origin.protocol == "cross_subject"
    f3, f4 = (trials.signals["eeg"].data[:, deap.CHANNELS.index(n)].std(1) for n in ("F3", "F4"))
    assert list(f3 > f4) == list(ratings[:, 0] > 4.5)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, {"1": "low", "2": "low", "3": "high", "4": "high"}),
        ({"threshold": 6}, {"1": "low", "2": "low", "3": "low", "4": "high"}),
        ({"margin": 1}, {"1": "low", "4": "high"}),
        ({"videos": [4, 2]}, {"2": "low", "4": "high"}),
    ],
)
def test_options_apply_alike_in_training_and_prediction(tmp_path, options, expected):
    labels = np.full((4, 4), 9.0)
    labels[:, 2] = 1, 4.5, 4.51, 8
    savemat(tmp_path / "s01.mat", {"data": np.ones((4, 40, 400)), "labels": labels})
    options = {"rating": "dominance", **options}
    for (labelled,) in (
        deap.find(tmp_path, **options).recordings(),
        deap.read_recordings(tmp_path / "s01.mat", **options),
    ):
        assert labelled.devices[0].table.set_index("stimulus")["label"].to_dict() == expected


def test_file_without_labels_can_be_predicted_but_not_learnt(tmp_path):
    (tmp_path / "s01.dat").write_bytes(pickle.dumps({"data": np.ones((3, 40, 400))}))
    (labelled,) = deap.read_recordings(tmp_path / "s01.dat")
    assert list(labelled.devices[0].table["label"]) == [""] * 3
    with pytest.raises(InputError, match="s01.dat has no `labels`"):
        list(deap.find(tmp_path).recordings())


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"root": None}, "licensed"),
        ({"rating": "joy"}, "data.rating"),
        ({"threshold": 12}, "data.threshold"),
        ({"videos": [0]}, "data.videos=0"),
        ({"videos": [9]}, "only 8 videos"),
        ({"margin": 4, "threshold": 5}, "leaves no video"),
        ({"subjects": [3]}, "no subject 3"),
    ],
)
def test_refusals(tmp_path, options, cause):
    write_deap(tmp_path, [1], seconds=1)
    with pytest.raises(InputError, match=cause):
        list(deap.find(**{"root": tmp_path} | options).recordings())
