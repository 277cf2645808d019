import numpy as np
import pytest
from pyriemann.tangentspace import TangentSpace
from scipy.signal import butter, sosfiltfilt, welch
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GroupKFold, cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline

from eegdl.datasets.loading import load
from eegdl.errors import InputError

SMALL = {
    "simulated": {"trials": 20},
    "simulated_hybrid": {"trials": 8, "sessions": 2},
    "simulated_evoked": {"trials": 16},
    "simulated_emotion": {"trials": 4},
    "simulated_resting": {"duration": 20},
}
LDA = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")


def covariances(trials, band=(8, 30)):
    eeg = trials.signals["eeg"]
    x = sosfiltfilt(butter(2, band, "bandpass", fs=eeg.sfreq, output="sos"), eeg.data)
    return x @ x.transpose(0, 2, 1) / x.shape[-1]


def log_power(trials, band=(8, 30)):
    return np.log(np.einsum("nii->ni", covariances(trials, band)))


def score(features, trials, by, model=LDA):
    groups = trials.table[by]
    folds = GroupKFold(min(5, groups.nunique()))
    return cross_val_score(
        model, features, list(trials.table["label"]), groups=groups, cv=folds
    ).mean()


@pytest.mark.parametrize("name", SMALL)
def test_a_subject_depends_on_the_seed_alone(name):
    both, alone, reseeded = (
        load(name, subjects=subjects, seed=seed, **SMALL[name])
        for subjects, seed in (([1, 2], 0), ([2], 0), ([2], 1))
    )
    assert both.origin.simulated
    assert both.origin.warnings == []
    for modality, signal in alone.signals.items():
        first, second = np.split(both.signals[modality].data, 2)
        np.testing.assert_array_equal(signal.data, second)
        assert not np.allclose(signal.data, first)
        assert not np.allclose(signal.data, reseeded.signals[modality].data)
    if name != "simulated_resting":
        assert alone.table.groupby("session")["run"].nunique().min() == 2
        assert alone.table["stimulus"].nunique() > 1


@pytest.mark.parametrize(
    "option", [{"classes": 5}, {"trials": 1}, {"effect": -1}, {"subjects": ["a"]}, {"seed": 0.5}]
)
def test_bad_option_is_named(option):
    with pytest.raises(InputError, match=f"data.{next(iter(option))}="):
        load("simulated", **option)


@pytest.mark.parametrize(("effect", "low", "high"), [(1, 0.75, 0.88), (0, 0.42, 0.58)])
def test_imagery_is_learnable_but_not_trivial(effect, low, high):
    trials = load("simulated", effect=effect)
    matrices, scores = covariances(trials), []
    for _, rows in trials.table.groupby("subject"):
        train, test = rows[~rows["held_out"]], rows[rows["held_out"]]
        model = make_pipeline(TangentSpace(), LogisticRegression())
        model.fit(matrices[train.index], train["label"])
        scores.append(model.score(matrices[test.index], test["label"]))
    assert low < np.mean(scores) < high, scores


def test_a_hand_suppresses_the_opposite_side():
    trials = load("simulated", subjects=[1], classes=4, channels=["C3", "C4"])
    left_minus_right = trials.table.assign(side=log_power(trials) @ [1, -1])
    side = left_minus_right.groupby("label")["side"].mean()
    assert side["left_hand"] > side["feet"] > side["right_hand"]


def test_fusion_beats_either_device():
    trials = load("simulated_hybrid", subjects=[1], trials=120, context=4)
    eeg, hbo = log_power(trials), trials.signals["hbo"].data
    nirs = hbo[..., 100:170].mean(-1) - hbo[..., 20:50].mean(-1)
    *alone, fused = (score(x, trials, "session") for x in (eeg, nirs, np.hstack([eeg, nirs])))
    assert 0.7 < min(alone) <= max(alone) < fused - 0.04


def test_evoked_classes_show_in_waves_and_power_at_fz():
    trials = load("simulated_evoked", subjects=[1], channels=["Fz", "Pz"])
    eeg = trials.signals["eeg"].data
    waves = eeg[..., :150].reshape(len(eeg), 2, 15, 10).mean(-1)
    power = np.log(welch(eeg[..., 150:], 250, nperseg=125)[1][..., 2:15])
    for features in (waves, power):
        fz, pz = (score(features[:, channel], trials, "session") for channel in (0, 1))
        assert pz < 0.4 < fz < 0.95


def test_groups_differ_in_coupling_and_people_are_recognisable():
    trials = load("simulated_resting", duration=20, segment=10)
    assert list(trials.table.groupby("label")["subject"].nunique()) == [18, 12, 10]
    matrices = covariances(trials, (4, 8))
    scale = np.sqrt(np.einsum("nii->ni", matrices))
    coupling = (matrices / scale[:, None] / scale[..., None]).reshape(len(trials), -1)
    theta_group = trials.with_labels(trials.table["label"] == "group_a")
    assert score(coupling, theta_group, "subject", KNeighborsClassifier()) > 0.85
    power = log_power(trials)
    nearest = np.linalg.norm(power[::2, None] - power[1::2], axis=-1).argmin(axis=1)
    assert np.mean(nearest == np.arange(40)) > 0.7


def test_emotion_carries_over_between_people():
    trials = load("simulated_emotion", channels=["F3", "F4"])
    assert 0.7 < score(log_power(trials), trials, "subject") < 0.97
