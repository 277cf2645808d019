import mne
import numpy as np
import pytest
from scipy import signal

import eegdl
from eegdl import Trials
from tests.factories import run, write_recording

CHANNELS = ["Fp1", "Fp2", "C3", "C4", "T7", "O1"]
RATE, N = 200, 120
TIMES = np.arange(2 * RATE) / RATE - 0.5
BROADBAND = {"transform": {"name": "covariance", "bands": None}}


def rhythm(rng, hertz, count=N // 2):
    return np.sin(2 * np.pi * (hertz * TIMES + rng.random((count, 1))))


def sound(x, second, rng):
    x[second, 2] += 14 * rhythm(rng, 11) * (TIMES > 0)


def lasting_state(x, second, rng):
    x[second, 2] += 8 * rhythm(rng, 11)


def hum(x, second, rng):
    x[second] += 10 * rhythm(rng, 50)[:, None]


def offset(x, second, rng):
    x[second] = 1.3 * x[second] + 2000


def blinks(x, second, rng):
    x[second, :2] += 80 * np.exp(-(((TIMES - 0.9) / 0.1) ** 2))


def clenching(x, second, rng):
    band = signal.butter(4, [25, 90], "bandpass", fs=RATE, output="sos")
    x[second, 4] += signal.sosfilt(band, rng.normal(0, 25, (N // 2, len(TIMES)))) * (TIMES > 0)


def fired(result):
    return {
        finding["name"]: finding["text"] for finding in result.metrics["audit"] if finding["fired"]
    }


@pytest.mark.parametrize(
    ("change", "name", "words"),
    [
        (sound, None, ""),
        (lasting_state, "before_cue", "Check that the markers"),
        (hum, "files", "(mains noise)"),
        (offset, "files", "(offset)"),
        (blinks, "eyes", "frontal channels"),
        (clenching, "muscles", "data.bandpass"),
    ],
)
def test_each_control_fires_on_its_own_fault(change, name, words, tmp_path, rng, capsys):
    x, labels = rng.normal(0, 10, (N, 6, len(TIMES))), rng.permutation(N) % 2
    change(x, labels == 1, rng)
    trials = Trials.from_arrays(x, labels, sfreq=RATE, channels=CHANNELS, tmin=-0.5)
    result = run(trials, tmp_path, verbose=True, **BROADBAND)
    assert len(result.metrics["audit"]) == 6
    assert ("Audit:" in capsys.readouterr().out) == bool(name)
    assert result.metrics["confounded"] == (change in (hum, offset))
    if name:
        assert words in fired(result)[name]
    else:
        assert result.metrics["accuracy"] > 0.9 and not fired(result)


def test_blinks_that_the_model_cannot_see_are_no_alarm(tmp_path, rng):
    x, labels = rng.normal(0, 10, (N, 6, len(TIMES))), rng.permutation(N) % 2
    blinks(x, labels == 1, rng)
    result = run(Trials.from_arrays(x, labels, sfreq=RATE, channels=CHANNELS), tmp_path)
    assert not fired(result) and "does not follow it" in result.metrics["audit"][3]["text"]


def test_a_class_that_grows_commoner_is_told_by_order(tmp_path, rng):
    labels = rng.random(300) < np.linspace(0.15, 0.85, 300)
    trials = Trials.from_arrays(rng.normal(0, 10, (300, 3, 64)), labels, sfreq=128)
    assert "order" in fired(run(trials, tmp_path))


def test_classes_exported_at_different_rates_are_told_by_the_files(tmp_path):
    for i in range(16):
        path = tmp_path / "data" / ("ill", "well")[i % 2] / f"sub-{i}_raw.fif"
        write_recording(path, sfreq=(128, 160)[i % 2], cues=2, names=None, seed=i)
    trials = eegdl.load("files", root=tmp_path / "data", resample=128)
    result = run(trials, tmp_path / "run", report=True)
    assert "rate" in fired(result)["files"]
    assert "kind of file" in result.metrics["marks"]["confounded"]
    assert "Can something else tell the class?" in (result.folder / "report.html").read_text()


def test_the_time_before_the_cue_is_checked_though_the_window_leaves_it_out(tmp_path):
    path = tmp_path / "late_raw.fif"
    write_recording(path, cues=80)
    raw = mne.io.read_raw(path, preload=True, verbose="error")
    raw.annotations.onset += 1  # The markers come a second late.
    raw.save(path, overwrite=True, verbose="error")
    assert "before_cue" in fired(run(eegdl.load("files", root=path, window=[0, 1]), tmp_path / "r"))


def test_class_shares_too_mild_for_a_mark_are_told_by_the_run(tmp_path, rng):
    number = np.arange(1600) // 80
    labels = np.concatenate([rng.permutation(80) < 32 + 16 * (i % 2) for i in range(20)])
    trials = Trials.from_arrays(rng.normal(0, 10, (1600, 2, 64)), labels, sfreq=128, run=number)
    mixed, apart = (run(trials, tmp_path / name, protocol=name) for name in ("kfold", "cross_time"))
    assert not mixed.metrics["marks"] and "(run)" in fired(mixed)["groups"]
    assert "groups" not in fired(apart)


@pytest.mark.parametrize(
    ("n_stimuli", "protocol", "fires"),
    [(8, None, True), (8, "cross_stimulus", False), (2, None, False)],
)
def test_a_few_stimuli_for_each_class_are_told(n_stimuli, protocol, fires, tmp_path, rng):
    shown, x = rng.permutation(N) % n_stimuli, rng.normal(0, 10, (N, 2, 64))
    trials = Trials.from_arrays(x, shown % 2, sfreq=128, stimulus=shown)
    result = run(trials, tmp_path, protocol=protocol)
    assert ("(stimulus)" in fired(result).get("groups", "")) == fires
    assert not result.metrics["marks"]


def test_trials_padded_to_one_length_are_told_by_their_own(tmp_path, rng):
    x, labels = rng.normal(0, 10, (N, 3, 256)), rng.permutation(N) % 2
    lengths = rng.integers(150, 200, N) + 40 * labels
    x *= np.arange(256) < lengths[:, None, None]
    assert "(length)" in fired(run(Trials.from_arrays(x, labels, sfreq=128), tmp_path))["files"]


def test_padding_that_gives_the_class_is_marked(tmp_path, rng):
    x, labels = rng.normal(0, 10, (N, 3, 256)), rng.permutation(N) % 2
    lengths = rng.integers(150, 200, N) + 50 * labels
    x *= np.arange(256) < lengths[:, None, None]
    result = run(Trials.from_arrays(x, labels, sfreq=128), tmp_path / "padded")
    assert "(length)" in fired(result)["files"]
    assert "padding alone" in result.metrics["marks"]["confounded"]
    cut = run(Trials.from_arrays(x[..., :150], labels, sfreq=128), tmp_path / "cut")
    assert not cut.metrics["marks"]


@pytest.mark.parametrize("flickers", [(13, 20), (25, 30)])
def test_a_flickers_harmonic_is_not_taken_for_an_amplifiers_hum(flickers, tmp_path, rng):
    x, labels = rng.normal(0, 10, (N, 3, len(TIMES))), rng.permutation(N) % 2
    for label, hertz in enumerate(flickers):
        for harmonic in (1, 2, 3):
            x[labels == label] += 15 / harmonic * rhythm(rng, harmonic * hertz)[:, None]
    assert not run(Trials.from_arrays(x, labels, sfreq=RATE), tmp_path).metrics["marks"]


def test_rows_of_one_sample_are_scored(tmp_path, rng):
    labels = rng.permutation(N) % 2
    x = rng.normal(0, 1, (N, 6, 1)) + 3 * labels[:, None, None]
    result = run(Trials.from_arrays(x, labels, sfreq=1), tmp_path, "lda", transform="raw")
    assert result.metrics["accuracy"] > 0.9 and not result.metrics["marks"]
