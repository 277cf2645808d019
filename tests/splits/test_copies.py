import numpy as np
import pytest
from scipy import signal

from eegdl import InputError, Trials
from eegdl.splits import copies
from eegdl.splits.checked_split import split
from eegdl.splits.design import find_copies
from eegdl.splits.folds import resolve_protocol

RATE = 128


def brain_like(rng, n, channels=6, samples=256):
    """Mixed channels with a falling spectrum, so that unrelated trials look alike."""
    slow = signal.lfilter([1], [1, -0.9], rng.standard_normal((n, channels, samples)))
    return 10 * (np.eye(channels) + 0.5) @ slow


def filtered(x, *band):
    return signal.sosfiltfilt(signal.butter(4, band, "bandpass", fs=RATE, output="sos"), x)


def links(x, labels=None, **options):
    trials = Trials.from_arrays(x, labels, **{"sfreq": RATE} | options)
    return {tuple(sorted(pair)) for pair in find_copies(trials, copies.signatures(trials)).tolist()}


CHANGES = {
    "same": lambda x: x,
    "scale and offset": lambda x: 1000 * x + 300,
    "each channel's gain": lambda x: x * np.arange(1, 7)[:, None],
    "wide filter": lambda x: filtered(x, 1, 40),
    "narrow filter": lambda x: filtered(x, 8, 30),
    "rate": lambda x: signal.resample_poly(signal.resample_poly(x, 3, 4, -1), 4, 3, -1),
}


@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
def test_copies_are_found_and_nothing_else(change, rng):
    x = brain_like(rng, 200)
    found, true = links(np.concatenate([x, change(x[:50])])), {(i, 200 + i) for i in range(50)}
    assert found <= true and len(found) >= 48


def test_a_response_that_all_trials_share_makes_no_copies(rng):
    assert not links(brain_like(rng, 300) + brain_like(rng, 1))


def test_rescaled_copies_of_fnirs_are_found(rng):
    x = signal.sosfiltfilt(signal.butter(3, 0.02, output="sos"), rng.standard_normal((60, 20, 900)))
    x = x[..., 300:600]
    found = links({"hbo": np.concatenate([x, 2 * x[:10] + 1])}, sfreq=10)
    assert found == {(i, 60 + i) for i in range(10)}


def test_sliding_windows_given_as_trials_stay_together(rng):
    long, labels = brain_like(rng, 20, samples=640), rng.permutation(20) % 2
    x = np.concatenate([long[..., start : start + 256] for start in range(0, 385, 128)])
    order = rng.permutation(80)
    trials = Trials.from_arrays(x[order], np.tile(labels, 4)[order], sfreq=RATE)
    for fold in split(trials, resolve_protocol("kfold", trials), 0).folds:
        assert not set(order[fold.train] % 20) & set(order[fold.test] % 20)


@pytest.mark.parametrize("protocol", ["kfold", "cross_subject"])
def test_a_person_entered_twice_is_one_person(protocol, rng):
    x, who = brain_like(rng, 48), np.arange(52) // 4
    x = np.concatenate([x, filtered(2 * x[:4], 1, 40)])
    trials = Trials.from_arrays(x, who % 2, sfreq=RATE, subject=who)
    made = split(trials, resolve_protocol(protocol, trials), 0)
    assert all((0 in who[fold.test]) == (12 in who[fold.test]) for fold in made.folds)
    assert made.warnings[0].startswith("subject 12: 4 trials or windows are duplicates")


def test_pretraining_leaves_out_another_subjects_copy_of_a_tested_trial(rng):
    x, labels = brain_like(rng, 80), rng.permutation(80) % 2
    x[40] = 3 * x[39]
    who, late = np.arange(80) // 40, np.arange(80) % 40 >= 20
    trials = Trials.from_arrays(x, labels, sfreq=RATE, subject=who, held_out=late)
    first = split(trials, resolve_protocol(None, trials), 0).folds[0]
    assert 39 in first.test and 40 not in first.pool and 41 in first.pool


def test_a_test_side_that_repeats_the_training_side_is_refused(rng):
    x, labels = brain_like(rng, 20), rng.permutation(20) % 2
    trials = Trials.from_arrays(
        np.concatenate([x, 2 * x]), np.tile(labels, 2), sfreq=RATE, held_out=np.arange(40) >= 20
    )
    with pytest.raises(InputError, match="every training trial is a copy"):
        split(trials, resolve_protocol(None, trials), 0)


def test_the_pairs_compared_are_few_for_each_row(rng, monkeypatch):
    compared, agreement = [], copies._agreement
    monkeypatch.setattr(
        copies, "_agreement", lambda x, pairs: compared.append(len(pairs)) or agreement(x, pairs)
    )
    links(brain_like(rng, 6000, channels=3, samples=128))
    assert 0 < sum(compared) < 20 * 6000


PARTIAL_CHANGES = {
    "shifted and rescaled": lambda x: 3 * np.roll(x, 90, axis=-1) + 7,
    "reversed": lambda x: x[..., ::-1],
    "inverted, in other channels": lambda x: -x[:, ::-1],
}


@pytest.mark.parametrize("change", PARTIAL_CHANGES.values(), ids=PARTIAL_CHANGES)
def test_augmented_trials_are_copies(change, rng):
    x, labels = brain_like(rng, 100), rng.permutation(100) % 2
    found = links(np.concatenate([x, change(x)]), np.tile(labels, 2))
    assert found == {(i, 100 + i) for i in range(100)}


def test_a_cropped_file_is_a_copy_though_onsets_are_known(rng):
    long, labels = brain_like(rng, 20, samples=356), rng.permutation(20) % 2
    x, place = np.concatenate([long[..., :256], long[..., 100:]]), np.arange(40)
    found = links(x, np.tile(labels, 2), run=place // 20, onset=place % 20 * 3.0)
    assert found == {(i, 20 + i) for i in range(20)}


def test_a_strong_response_of_each_class_makes_no_copies(rng):
    labels = rng.permutation(200) % 10
    assert not links(brain_like(rng, 200) + 6 * brain_like(rng, 10)[labels], labels)
