"""No setting that was chosen for EEG removes the haemodynamic response without a word."""

import numpy as np
import pytest
import torch

from eegdl import Classifier, InputError, Trials, catalogue, load
from eegdl.runs.defaults import fnirs_warnings, with_defaults
from eegdl.runs.settings import Settings
from eegdl.search import candidates
from eegdl.training.plan import make_plan
from eegdl.transforms.frontend import Frontend
from eegdl.transforms.scope import resolve_transform
from eegdl.trials import Layout
from tests.factories import planted, probabilities, run

SECONDS = 20
CHANNELS = 6


def recorded(sfreq=10, with_eeg=False):
    """Two trials with the same noise; the second has a slow response in three fNIRS channels."""
    rng = np.random.default_rng(0)
    hbo = np.stack([0.1 * rng.standard_normal((CHANNELS, SECONDS * sfreq))] * 2)
    hbo[1, :3] += np.outer([1, -1, 1], np.hanning(SECONDS * sfreq))
    signals = {"hbo": hbo}
    if with_eeg:
        signals = {"eeg": rng.standard_normal((2, CHANNELS, SECONDS * 128))} | signals
    return Trials.from_arrays(signals, [0, 1], sfreq={"eeg": 128, "hbo": sfreq})


def layouts(trials):
    return {modality: Layout.of(signal) for modality, signal in trials.signals.items()}


def fnirs_output(transform, trials):
    frontend = Frontend(transform, layouts(trials))
    return frontend([torch.as_tensor(signal.data) for signal in trials.signals.values()])[-1]


def sees_response(transform, trials):
    without, with_response = fnirs_output(transform, trials)
    return (with_response - without).abs().max() > 0.05 * without.std()


def planned(trials, model, transform=None, **keys):
    settings = Settings(model, transform=transform, **keys)
    plan = with_defaults(settings, trials)[0]
    return plan.transform, " ".join(fnirs_warnings(plan, settings, trials))


def every_default(trials):
    """Yield a name and a plan for each model, transform, preset and candidate of `auto`."""
    for name in catalogue.choices("model"):
        if name != "braindecode":  # Its default is `raw`, and its package may be absent.
            yield f"model={name}", make_plan(name)
    for name in catalogue.choices("transform"):
        yield f"transform={name}", make_plan("lda", name)
    for name in catalogue.choices("experiment"):
        preset = catalogue.entry("experiment", name)
        chosen = {key: value for each in preset["defaults"] for key, value in each.items()}
        transform = {"name": chosen.get("override /transform"), **preset.get("transform", {})}
        yield f"experiment={name}", make_plan(chosen["override /model"], transform)
    for is_cued in (True, False):
        for candidate in candidates.classical(layouts(trials), is_cued, 2, may_borrow=True):
            if candidate.plan.transform.options["modalities"] != ["eeg"]:
                yield f"auto's {candidate.name}", candidate.plan


@pytest.mark.parametrize("with_eeg", [False, True])
@pytest.mark.parametrize("sfreq", [5, 10, 50])
def test_every_default_keeps_the_haemodynamic_response(sfreq, with_eeg):
    trials = recorded(sfreq, with_eeg)
    plans = {name: plan for name, plan in every_default(trials) if plan.transform}
    distinct = {str(plan.transform): name for name, plan in plans.items()}.values()
    assert [name for name in distinct if not sees_response(plans[name].transform, trials)] == []
    settings = Settings("lda")
    warned = [name for name, plan in plans.items() if fnirs_warnings(plan, settings, trials)]
    assert warned == ["model=ssvep_lines"]


@pytest.mark.parametrize(
    ("model", "transform"),
    [
        ("evoked_lda", {"order": 2}),
        ("xdawn_ridge", {"band": [1, 12]}),
        ("svm", {"willison": 0.3}),
        ("spectral_ridge", {"segment": 1}),
        ("lda", {"name": "time", "fnirs": {"name": "frequency"}}),
        ("cnn2d_arch2", {"fnirs": {"size": [8, 8]}}),
    ],
)
def test_another_option_does_not_bring_the_eeg_bands_back(model, transform):
    trials = recorded(50, with_eeg=True)
    chosen, said = planned(trials, model, transform)
    assert sees_response(chosen, trials)
    assert not said


def test_evoked_lda_finds_the_response_by_default():
    rng, labels = np.random.default_rng(0), np.arange(40) % 2
    hbo = 0.3 * rng.standard_normal((40, 2, 120))
    hbo[np.arange(40), labels] += 0.3 * np.hanning(120)
    trials = Trials.from_arrays({"hbo": hbo}, labels, sfreq=10)
    model = Classifier("evoked_lda").fit(trials[:20], labels[:20])
    assert model.score(trials[20:], labels[20:]) > 0.9


@pytest.mark.parametrize(
    ("model", "transform", "with_eeg", "warning"),
    [
        ("evoked_lda", {"band": [0.5, 14]}, True, "transform.band keeps nothing below 0.5 Hz"),
        ("evoked_lda", {"band": [1, 2]}, False, "transform.band keeps nothing below 1 Hz"),
        ("tangent_lr", {"bands": [[1, 2]]}, False, "transform.bands keeps nothing below 1 Hz"),
        ("lda", {"name": "frequency", "bands": [[8, 13]]}, True, "nothing below 8 Hz"),
        ("cnn_tfdf", {"fmin": 4, "fmax": 20}, True, "transform.fmin keeps nothing below 4 Hz"),
        ("lda", {"name": "connectivity", "band": "alpha"}, True, "nothing below 8 Hz"),
        ("evoked_lda", {"fnirs": {"band": [1, 2]}}, True, ""),
    ],
)
def test_the_users_band_wins_with_a_warning_unless_it_is_for_fnirs(
    model, transform, with_eeg, warning
):
    trials = recorded(50, with_eeg)
    chosen, said = planned(trials, model, transform)
    assert not sees_response(chosen, trials)
    assert warning in said
    assert bool(said) == bool(warning)
    assert resolve_transform(chosen.spec()) == chosen


@pytest.mark.parametrize(
    ("model", "transform", "warning"),
    [
        ("evoked_lda", {"band": [8, 30]}, "transform.band is not used"),
        ("evoked_lda", {"rate": 5}, "transform.rate is not used"),
        ("multibranch", {"eeg_bands": [[0, 0.1]]}, "transform.eeg_bands is not used"),
        ("spectral_ridge", {"segment": 4}, "transform.segment is not used"),
    ],
)
def test_an_option_that_fnirs_cannot_get_says_so(model, transform, warning):
    assert warning in planned(recorded(), model, transform)[1]


def test_other_settings_that_miss_the_response_say_so():
    assert "gets no fNIRS" in planned(planted(), "lda", {"fnirs": {"windows": 2}})[1]
    assert "ends the fNIRS at 4 s" in planned(recorded(with_eeg=True), "lda", {"crop": [0, 4]})[1]
    with pytest.raises(InputError, match=r"too high.*concerns hbo; transform\.fnirs"):
        planned(recorded(with_eeg=True), "cnn2d_arch2", {"fmin": 4, "fmax": 20})


def test_a_tuned_band_reaches_the_fnirs():
    pytest.importorskip("optuna")
    tune = {"trials": 2, "transform": {"band": [[0, 0.1], [0, 0.2]]}}
    assert planned(recorded(), "evoked_lda", tune=tune)[0].options["fnirs"] is None


def test_a_stored_transform_ignores_the_band_that_it_ignored():
    stored = resolve_transform("filtered").spec() | {"fnirs": {"band": [1, 2]}}
    trials = recorded()
    output = fnirs_output(resolve_transform(stored), trials)
    np.testing.assert_array_equal(output, trials.signals["hbo"].data)


@pytest.mark.parametrize("modality", ["eeg", "hbo"])
def test_a_folder_that_was_begun_with_the_high_pass_resumes_with_it(modality, tmp_path):
    trials = load("simulated_hybrid", subjects=[1], sessions=2, trials=10, modalities=[modality])
    first = run(trials, tmp_path, "evoked_lda", transform={"fnirs": None}).predictions
    for fold in tmp_path.glob("folds/*.json"):
        fold.unlink()
    resumed = run(trials, tmp_path, "evoked_lda").predictions
    np.testing.assert_allclose(probabilities(resumed), probabilities(first))
