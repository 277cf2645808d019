import numpy as np
import pytest
from scipy import signal as scipy_signal

from eegdl import InputError, Trials
from eegdl.channels import find_channels
from eegdl.layout.dataset import Dataset, LabelledRecording
from eegdl.preprocessing.assembly import prepare
from eegdl.preprocessing.options import Preprocessing
from eegdl.readers.recording import Event, Recording
from eegdl.trials import Signal

NAMES = ("EEG C3-Ref", "Cz..", "T3")
CUES = [Event(2.0, "1"), Event(5.0, "2"), Event(8.0, "1"), Event(11.0, "2")]


def recording(data=None, sfreq=100, events=CUES, modality="eeg", **fields):
    if data is None:
        data = 10 * np.random.default_rng(sfreq).standard_normal((3, 15 * sfreq))
    signal = Signal(np.asarray(data, np.float32), sfreq, NAMES, "uV" if modality == "eeg" else "uM")
    return Recording({modality: signal}, list(events), **fields)


def prepared(*recordings, label=None, **options):
    recordings = [
        LabelledRecording(r if isinstance(r, tuple) else (r,), f"file{i}", run=str(i), label=label)
        for i, r in enumerate(recordings)
    ]
    return prepare(Dataset([], lambda: iter(recordings)), Preprocessing(**options))


def tone(hertz, sfreq=100):
    return np.tile(10 * np.sin(2 * np.pi * hertz * np.arange(15 * sfreq) / sfreq), (3, 1))


def test_time_zero_is_the_cue():
    ramp = np.tile(np.arange(1500), (3, 1))
    trials = prepared(recording(ramp), window=[-0.5, 1], events={1: "house", 2: "face"})
    assert trials.signals["eeg"].data[:, 0, 50].tolist() == [200, 500, 800, 1100]
    assert trials.table["label"].tolist() == ["house", "face", "house", "face"]


def test_channel_names_are_forgiving():
    assert find_channels(["t7", "CZ", "c3"], NAMES, "x") == [2, 1, 0]
    with pytest.raises(InputError, match="file0 has no channel Oz.*Cz"):
        prepared(recording(), channels=["C3", "Oz"])


def test_band_pass_agrees_with_scipy():
    source = recording()
    sections = scipy_signal.butter(5, [8, 30], "bandpass", fs=100, output="sos")
    expected = scipy_signal.sosfiltfilt(sections, source.signals["eeg"].data)[:, 500:600]
    trials = prepared(source, bandpass=[8, 30], window=[0, 1])
    np.testing.assert_allclose(trials.signals["eeg"].data[1], expected, atol=1e-3)


def test_a_causal_filter_ignores_what_follows_and_does_not_ring_at_an_offset():
    noise = recording().signals["eeg"].data
    noise[:, 0] = 0
    sections = scipy_signal.butter(5, 0.2, "highpass", fs=100, output="sos")
    expected = scipy_signal.sosfilt(sections, noise[:, :300])[:, 200:]
    trials = prepared(recording(noise + 4000), bandpass=[0.2, None], causal=True, window=[0, 1])
    np.testing.assert_allclose(trials.signals["eeg"].data[0], expected, atol=1e-2)


def test_notch_removes_its_tone_only():
    trials = prepared(recording(tone(50, 250) + tone(10, 250), 250), notch=50, window=[0, 1])
    np.testing.assert_allclose(trials.signals["eeg"].data[1], tone(10, 250)[:, :250], atol=0.1)


def test_references():
    source = recording()
    x = source.signals["eeg"].data[:, 200:300]
    average = prepared(source, reference="average", window=[0, 1]).signals["eeg"]
    np.testing.assert_allclose(average.data[0], x - x.mean(0), atol=1e-4)
    to_cz = prepared(source, reference="Cz", window=[0, 1]).signals["eeg"]
    np.testing.assert_allclose(to_cz.data[0], x[[0, 2]] - x[1], atol=1e-4)


def test_mixed_rates_end_at_the_lowest_despite_an_offset():
    trials = prepared(recording(tone(5, 250) + 6e4, 250), recording(tone(5) + 6e4), window=[0, 1])
    eeg = trials.signals["eeg"]
    assert eeg.sfreq == 100 and any("mixed" in note for note in trials.origin.notes)
    np.testing.assert_allclose(eeg.data[:4], eeg.data[4:], atol=0.1)
    assert trials.table["trial"].tolist() == list(range(8))


def test_baseline_may_lie_before_the_window():
    steps = np.tile(np.arange(1500) // 100, (3, 1))
    trials = prepared(recording(steps), window=[0, 1], baseline=[-2, -1])
    assert np.all(trials.signals["eeg"].data == 2)


def test_rejection_keeps_the_other_trials_numbers():
    data = tone(5)
    data[1, 520] = 500
    trials = prepared(recording(data), window=[0, 1], reject=100)
    assert trials.table["trial"].tolist() == [0, 2, 3]
    with pytest.raises(InputError, match="All 4 trials were rejected"):
        prepared(recording(data), window=[0, 1], reject=1)


def test_faults_are_flagged_and_named():
    data = tone(5)
    data[0, 210:220], data[2] = np.nan, 0
    source = recording(data, gaps=[8.5])
    trials = prepared(source, window=[0, 1], bandpass=[1, 30])
    assert trials.table["artefact"].tolist() == [True, False, True, False]
    assert np.isfinite(trials.signals["eeg"].data).all()
    for word in ("NaN", "gaps", "flat eeg channel T3"):
        assert any(word in warning for warning in trials.origin.warnings)
    assert len(prepared(source, window=[0, 1], drop_artefacts=True)) == 2


@pytest.mark.parametrize("factor", [1e-3, 1e3])
def test_implausible_amplitudes_are_named(factor):
    assert "implausible" in prepared(recording(tone(5) * factor)).origin.warnings[-1]


def test_trials_past_the_end_are_reported():
    trials = prepared(recording(), window=[0, 5])
    assert len(trials) == 3 and "1 of 4" in trials.origin.warnings[0]


def test_resting_recordings_become_windows_of_one_trial():
    trials = prepared(recording(), recording(sfreq=200), label="rest", segment=4, step=2)
    assert trials.table["trial"].tolist() == [0] * 6 + [1] * 6
    assert trials.table["window"].tolist() == [*range(6)] * 2


def test_devices_are_cut_by_their_own_clocks_and_must_agree():
    later = [Event(cue.onset + 1, cue.name) for cue in CUES]
    nirs = recording(np.tile(np.arange(150), (3, 1)), 10, later, "hbo")
    hbo = prepared((recording(), nirs), window=[0, 1], context=1).signals["hbo"]
    assert hbo.margin == (10, 10) and hbo.data[:, 0, 10].tolist() == [30, 60, 90, 120]
    swapped = recording(None, 10, [Event(cue.onset, "1") for cue in CUES], "hbo")
    with pytest.raises(InputError, match="disagree"):
        prepared((recording(), swapped), window=[0, 1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"events": {7: "x", 1: "y"}}, "no file has the event 7. Found: 1, 2"),
        ({"window": [4, 1]}, "data.window"),
        ({"bandpass": [8, 60]}, "Stay below 50"),
        ({"modalities": ["hbo"]}, "holds eeg"),
        ({"window": [0, 1], "segment": 2}, "longer than"),
    ],
)
def test_bad_options_name_the_cause(options, message):
    with pytest.raises(InputError, match=message):
        prepared(recording(), **options)


def test_trials_from_epochs_are_in_microvolts():
    import mne

    info = mne.create_info(["C3", "C4", "EOG"], 100, ["eeg", "eeg", "eog"])
    events = np.array([[0, 0, 1], [200, 0, 2]])
    epochs = mne.EpochsArray(
        np.full((2, 3, 50), 2e-6), info, events, -0.1, {"a": 1, "b": 2}, verbose="error"
    )
    trials = Trials.from_epochs(epochs, subject="ann")
    eeg = trials.signals["eeg"]
    assert (eeg.channels, eeg.tmin, trials.classes) == (("C3", "C4"), -0.1, ["a", "b"])
    np.testing.assert_allclose(eeg.data, 2, rtol=1e-6)


def test_arrays_of_the_wrong_shape_are_refused():
    with pytest.raises(InputError, match="trials x channels x samples"):
        Trials.from_arrays(np.zeros((4, 50)), [0, 1, 0, 1], sfreq=100)
    with pytest.raises(InputError, match="there are 4 trials"):
        Trials.from_arrays(np.zeros((4, 2, 50)), [0, 1], sfreq=100)


@pytest.mark.parametrize("dated", [False, True])
def test_onsets_of_resampled_epochs_are_in_the_recordings_time(dated, rng):
    import mne

    raw = mne.io.RawArray(
        rng.random((2, 9000)), mne.create_info(2, 300, "eeg"), 600, verbose="error"
    )
    raw.set_meas_date(10**9 if dated else None)
    events = np.array([[900, 0, 1], [3000, 0, 2], [7500, 0, 1]])
    epochs = mne.Epochs(raw, events, tmin=-0.5, tmax=1, preload=True, verbose="error")
    trials = Trials.from_epochs(epochs.resample(100))
    assert trials.table["onset"].tolist() == [3, 10, 25] and not epochs.annotations


def two_runs(jump=5000, sfreq=100):
    """Noise whose offsets jump at 7.5 s, between the second trial and the third."""
    data = recording(sfreq=sfreq).signals["eeg"].data.copy()
    data[:, round(7.5 * sfreq) :] += np.array([[jump], [0], [-jump]])
    return data


@pytest.mark.parametrize("seam", ["gaps", "joins", "dropout"])
@pytest.mark.parametrize(
    "steps",
    [{"bandpass": [0.5, 40]}, {"bandpass": [0.5, None], "causal": True}, {"notch": 20}],
    ids=str,
)
def test_no_filter_runs_across_a_seam(seam, steps):
    def filtered(jump):
        data = two_runs(jump)
        if seam == "dropout":
            data[:, 710:750] = np.nan
        source = recording(data, **({} if seam == "dropout" else {seam: [7.5]}))
        x = prepared(source, window=[-0.4, 2], **steps).signals["eeg"].data
        return x - x.mean(axis=-1, keepdims=True)

    np.testing.assert_allclose(filtered(5000), filtered(0), atol=0.02)


def test_resampling_keeps_time_across_many_seams():
    seams = list(np.arange(0.13, 10.5, 0.13))
    whole, parted = (
        prepared(recording(tone(2, 250), 250, gaps=gaps), window=[0, 1], resample=64)
        for gaps in ([], seams)
    )
    np.testing.assert_allclose(parted.signals["eeg"].data[3], whole.signals["eeg"].data[3], atol=1)


def test_context_and_baseline_do_not_reach_across_a_seam():
    source = recording(two_runs(sfreq=10), 10, modality="hbo", gaps=[7.5])
    trials = prepared(source, window=[0, 1], context=3)
    assert np.ptp(trials.signals["hbo"].data, axis=-1).max() < 100
    assert not trials.table["artefact"].any()
    flags = prepared(source, window=[0, 1], baseline=[-1, 0]).table["artefact"]
    assert flags.tolist() == [False, False, True, False]


@pytest.mark.parametrize(
    ("modality", "keys", "expected"),
    [
        ("hbo", {"notch": 2}, "data.notch has no effect"),
        ("eeg", {"bandpass": {"hbo": [0.01, 0.2]}}, "data.bandpass has no effect"),
        ("hbo", {"bandpass": [0.5, None]}, "data.bandpass keeps nothing below 0.5 Hz"),
    ],
)
def test_a_key_that_does_not_suit_the_modality_says_so(modality, keys, expected):
    (said,) = prepared(recording(modality=modality), window=[0, 1], **keys).origin.warnings
    assert expected in said


def test_a_pause_without_cues_says_that_it_has_no_effect():
    assert (
        "data.pause has no effect" in prepared(recording(), label="a", pause=2).origin.warnings[0]
    )
