from types import SimpleNamespace

import numpy as np
import pytest

from eegdl import Decoder, InputError, Trials, load
from eegdl.search import candidates, race
from eegdl.search.stacking import of_classical
from tests.factories import flickering, planted, probabilities, run

ONE_EPOCH = {"trainer": {"max_epochs": 1}}
WITH_NETWORK = {"name": "auto", "networks": ["eegnet"]}


def choice(result):
    return next(iter(result.details.values()))["choice"]


def weights(result):
    return {row["name"]: row["weight"] for row in choice(result)["candidates"]}


def logits(rng, labels, skills):
    noise = rng.standard_normal((len(skills), len(labels), 2))
    values = np.multiply.outer(skills, np.eye(2)[labels]) + noise
    return values - values.mean(axis=-1, keepdims=True)


def test_many_trials_give_the_weights_of_theory_whatever_the_prior_and_scale(rng):
    """With independent noise of unit variance, the best factor is the skill."""
    labels, scales = np.arange(4000) % 2, np.array([8, 0.1, 1])
    given = logits(rng, labels, [1.0, 0.5, 0]) * scales[:, None, None]
    factors = of_classical(given, labels, 4000, np.array([1, 1, 5]))
    np.testing.assert_allclose(factors * scales, [1.0, 0.5, 0], atol=0.1)


def test_the_windows_of_a_few_people_leave_the_prior_standing(rng):
    labels, prior = np.arange(4000) % 2, np.array([1, 4])
    given = logits(rng, labels, [0.6, 0.3])
    few, many = (of_classical(given, labels, count, prior) for count in (4, 4000))
    assert few[1] > few[0] and many[0] > 1.5 * many[1]


def test_auto_finds_an_evoked_response_and_saves_one_decoder(tmp_path, rng):
    labels = np.arange(80) % 2
    x = rng.standard_normal((80, 4, 100))
    x[:, 1] += np.outer(2 * labels - 1, np.exp(-((np.arange(100) - 30) ** 2) / 50))
    trials = Trials.from_arrays(10 * x, labels, sfreq=125, held_out=np.arange(80) >= 50)
    result = run(trials, tmp_path, "auto")
    assert sum(weights(result)[name] for name in ("evoked", "toeplitz", "xdawn")) > 0.6
    assert result.metrics["accuracy"] > 0.9
    again = Decoder.load(tmp_path / "models/subject-1.eegdl").predict_proba(trials[50:])
    np.testing.assert_allclose(again, probabilities(result.predictions), atol=1e-5)


@pytest.mark.parametrize(("locked", "seconds", "name"), [(False, 4, "lines"), (True, 1, "trca")])
def test_auto_finds_flickers_that_it_is_not_told(locked, seconds, name, tmp_path):
    trials = flickering([21, 23, 25, 27], seconds, locked, effect=0.6 / seconds**0.5)
    result = run(trials, tmp_path, "auto", report=True)
    assert weights(result)[name] > 0.2
    assert result.metrics["accuracy"] > 0.85
    again = Decoder.load(tmp_path / "models/subject-1.eegdl").predict_proba(trials[80:])
    np.testing.assert_allclose(again, probabilities(result.predictions), atol=1e-4)


def test_known_flickers_bring_cca_in(tmp_path):
    model = {"name": "auto", "frequencies": [10, 12]}
    assert weights(run(flickering([10, 12], 2, effect=0.2), tmp_path, model))["fbcca"] > 0.1


def test_eeg_and_fnirs_are_fused(tmp_path):
    trials = load("simulated_hybrid", subjects=[1])
    used = [name for name, weight in weights(run(trials, tmp_path, "auto")).items() if weight]
    assert {"hbo", "hbr"} & set(used) and set(used) - {"hbo", "hbr"}


def test_a_response_to_the_cue_beside_rhythms_is_pointed_out(tmp_path):
    trials = planted(trials=80, seconds=4, effect=0.2)
    is_left = (trials.table["label"] == "left").to_numpy()
    trials.signals["eeg"].data[is_left, 1, 30:50] += 6
    result = run(trials, tmp_path / "a", "auto")
    assert any("model.without=[evoked,networks]" in text for text in result.metrics["warnings"])
    rhythms = run(trials, tmp_path / "b", {"name": "auto", "without": ["evoked", "networks"]})
    assert "cue_response" not in weights(rhythms) and not rhythms.metrics["warnings"]


def test_auto_keeps_to_its_budget_and_says_what_it_skipped(tmp_path):
    result = run(planted(), tmp_path, WITH_NETWORK | {"seconds": 0})
    assert len(weights(result)) == 1 and "eegnet (out of time)" in choice(result)["skipped"]
    assert "model.seconds" in result.metrics["warnings"][0]


def test_a_network_is_stopped_when_the_time_is_up(tmp_path, monkeypatch):
    clock, begin = SimpleNamespace(monotonic=lambda: 0), race.validate

    def late(*arguments):
        clock.monotonic = lambda: np.inf
        return begin(*arguments)

    monkeypatch.setattr(race, "time", clock)
    monkeypatch.setattr(race, "validate", late)
    assert choice(run(planted(), tmp_path, WITH_NETWORK))["skipped"] == ["eegnet (out of time)"]


@pytest.mark.parametrize(("effect", "is_tried"), [(0.2, True), (2, False)])
def test_a_network_runs_only_if_it_could_matter(effect, is_tried, tmp_path):
    trials = planted(subjects=3, trials=100, effect=effect)
    assert ("eegnet" in weights(run(trials, tmp_path, "auto", **ONE_EPOCH))) == is_tried


def test_with_networks_and_borrowing_test_labels_are_ignored(tmp_path):
    trials = planted(subjects=2, trials=40, effect=0.3)
    labels = np.where(trials.table["held_out"], trials.table["label"][::-1], trials.table["label"])
    model = {"name": "auto", "networks": ["eegnet", "atcnet"]}
    first, second = (
        run(data, tmp_path / str(i), model, **ONE_EPOCH)
        for i, data in enumerate([trials, trials.with_labels(labels)])
    )
    assert {"eegnet", "atcnet", "tangent_borrowing"} <= set(weights(first))
    assert np.array_equal(probabilities(first.predictions), probabilities(second.predictions))
    decoder = Decoder.load(first.folder / "models/subject-1.eegdl")
    assert len(decoder.history.signatures) == 80
    again = decoder.predict_proba(trials[40:80])
    np.testing.assert_allclose(again, probabilities(first.predictions)[:40], atol=1e-4)


FORMS = {
    "one channel": (1, 128, 3),
    "a slow rate": (4, 32, 4),
    "a fast rate": (4, 2000, 1),
    "a moment": (4, 250, 0.2),
    "half a minute": (2, 100, 30),
    "many channels": (70, 100, 2),
}


@pytest.mark.parametrize(("n_channels", "sfreq", "seconds"), FORMS.values(), ids=FORMS)
def test_auto_copes_with_any_form(n_channels, sfreq, seconds, tmp_path, rng):
    labels, times = rng.permutation(48) % 2, np.arange(round(sfreq * seconds)) / sfreq
    x = rng.normal(0, 10, (48, n_channels, len(times)))
    x[labels == 1, 0] += 60 * np.sin(2 * np.pi * 11 * times)
    trials = Trials.from_arrays(x, labels, sfreq=sfreq, held_out=np.arange(48) >= 32)
    assert run(trials, tmp_path, "auto").metrics["accuracy"] > 0.9


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_flat_copied_and_drifting_channels_stop_no_candidate(tmp_path):
    trials = planted(subjects=2, seconds=3)
    x = trials.signals["eeg"].data
    x = np.concatenate([x - x.mean(1, keepdims=True), 0 * x[:, :1], x[:, :1] + 9000], axis=1)
    x[3] = 0
    columns = {key: trials.table[key] for key in ("subject", "session", "held_out")}
    result = run(
        Trials.from_arrays(x, trials.table["label"], sfreq=128, **columns), tmp_path, "auto"
    )
    assert not choice(result)["skipped"] and result.metrics["accuracy"] > 0.9


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"without": ["rythms"]}, "Did you mean rhythms"),
        ({"without": "evoked"}, "give a list"),
        ({"without": list(candidates.FAMILIES)}, "leaves no classical model"),
        ({"frequencies": [90]}, "model.frequencies=90"),
        ({"networks": ["svm"]}, "eegnet, atcnet"),
    ],
)
def test_bad_options_are_refused_before_training(options, message, tmp_path):
    with pytest.raises(InputError, match=message):
        run(planted(), tmp_path / "run", {"name": "auto"} | options)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("counts", [(4, 2, 2), (2, 3), (3, 2)])
def test_a_class_with_one_training_example_leaves_the_others_to_validate(counts, tmp_path, rng):
    who = np.repeat(np.arange(sum(counts)), 3)
    labels = np.repeat(np.arange(len(counts)), counts)[who]
    x = rng.normal(0, 10, (len(who), 3, 128))
    trials = Trials.from_arrays(x, labels, sfreq=128, subject=who)
    trials.table["held_out"] = np.isin(who, np.cumsum(counts) - 1)
    assert "calibration" in run(trials, tmp_path, "auto").details["holdout"]
