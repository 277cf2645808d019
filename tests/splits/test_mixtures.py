import numpy as np
import pytest
from scipy import signal

from eegdl import Trials
from eegdl.splits.checked_split import split
from eegdl.splits.folds import resolve_protocol
from tests.factories import run
from tests.splits.test_copies import RATE, brain_like


def with_smote(rng, x, labels, count):
    first, second = x[rng.choice(np.flatnonzero(labels == "rare"), (2, count))]
    made = first + rng.random((count, 1, 1)) * (second - first)
    return np.concatenate([x, made]), np.r_[labels, ["rare"] * count]


def unequal(rng, n):
    return np.where(rng.permutation(n) < n // 4, "rare", "usual")


def marks(x, labels, protocol="kfold", **columns):
    trials = Trials.from_arrays(x, labels, sfreq=RATE, **columns)
    return split(trials, resolve_protocol({"name": protocol, "unordered": True}), 0).marks


@pytest.mark.parametrize("n", [60, 3000])
def test_smote_before_the_split_is_marked(rng, n):
    x = brain_like(rng, n) + rng.normal(0, 500, (n, 6, 1))
    assert "class rare are" in marks(*with_smote(rng, x, unequal(rng, n), n // 2))["leaky"]


def test_averages_that_share_trials_are_marked_in_the_methods_too(rng, tmp_path):
    x, labels = brain_like(rng, 80), rng.permutation(120) % 2
    means = np.array([rng.choice(x[label::2], 5, replace=False).mean(0) for label in labels])
    result = run(Trials.from_arrays(means, labels, sfreq=RATE), tmp_path, report=True)
    page = (tmp_path / "report.html").read_text()
    assert result.metrics["leaky"] and "SMOTE" in page and "was split between" not in page


def test_smote_of_the_training_side_alone_is_sound(rng):
    x, labels = with_smote(rng, brain_like(rng, 80), unequal(rng, 80), 40)
    x, labels = np.concatenate([x, brain_like(rng, 40)]), np.r_[labels, unequal(rng, 40)]
    assert not marks(x, labels, "holdout", held_out=np.arange(160) >= 120)


def narrow(x):
    return signal.sosfiltfilt(signal.butter(8, 2, fs=RATE, output="sos"), x)


SOUND = {
    "plain": lambda x: x,
    "slow": lambda x: narrow(x[:, :2]),
    "upsampled": lambda x: signal.resample(x[:, :2, :20], 400, axis=-1),
    "copies": lambda x: np.concatenate([x[:150], 2 * x[:150]]),
    "flat trials": lambda x: x * (np.arange(300) > 5)[:, None, None],
    "standardised over all": lambda x: (x - x.mean(0)) / x.std(0),
    "tiny": lambda x: x[:, :1, :2],
}


@pytest.mark.parametrize("change", SOUND.values(), ids=SOUND)
def test_recorded_trials_are_no_mixtures(rng, change):
    assert "leaky" not in marks(change(brain_like(rng, 300)), np.tile(unequal(rng, 150), 2))
