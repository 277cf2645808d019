"""Small recordings as MNE objects, for tests of the ways into eegdl."""

import warnings

import mne
import numpy as np
from scipy.signal import lfilter

NAMES = ["Fp1", "C3", "Cz", "C4"]
RATE = 64


def make_raw(seed=0, cues=20, names=NAMES, wave=0.0, classes=("left", "right")):
    """A cue every 3 s from 3 s on. 11 Hz follows at C4 for the first class, and else at C3.

    With `wave`, a slow wave at Cz follows in its place: up for the first class, and else down.
    """
    rng = np.random.default_rng(seed)
    kinds, onsets = rng.permutation(cues) % 2, 3.0 + 3 * np.arange(cues)
    x = lfilter([7], [1, -0.7], rng.standard_normal((len(names), (3 * cues + 5) * RATE)))
    t = np.arange(2 * RATE) / RATE
    for onset, kind in zip(onsets, kinds, strict=True):
        during = slice(int(onset) * RATE, int(onset + 2) * RATE)
        if wave:
            x[2, during] += (1 - 2 * kind) * wave * np.exp(-(((t - 0.5) / 0.2) ** 2))
        else:
            x[3 - 2 * kind, during] += 14 * np.sin(2 * np.pi * 11 * t + rng.uniform(0, 6))
    raw = mne.io.RawArray(1e-6 * x, mne.create_info(list(names), RATE, "eeg"), verbose="error")
    return raw.set_annotations(mne.Annotations(onsets, 0, np.array(classes)[kinds]))


def labels_of(raw):
    return [name for name in raw.annotations.description if not name.lower().startswith("bad")]


def changed(raw, function):
    """A copy whose samples, in µV, were changed in place by `function`."""
    x = raw.get_data() * 1e6
    function(x)
    copy = mne.io.RawArray(x * 1e-6, raw.info.copy(), verbose="error")
    return copy.set_annotations(raw.annotations)


def epochs_of(raw, tmin=0.0, tmax=2 - 1 / RATE, **options):
    events, ids = mne.events_from_annotations(raw, verbose="error")
    options = {"baseline": None, "preload": True, "verbose": "error"} | options
    return mne.Epochs(raw, events, {str(k): v for k, v in ids.items()}, tmin, tmax, **options)


def saved(source, folder, name="sub-1"):
    path = folder / (f"{name}_raw.fif" if isinstance(source, mne.io.BaseRaw) else f"{name}-epo.fif")
    source.save(path, fmt="double", overwrite=True, verbose="error")
    return path


def warnings_of(function, *arguments, **keywords):
    """All that a call warns of, by Python's warnings or in the trials or run that it gives."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        result = function(*arguments, **keywords)
    texts = [str(each.message) for each in caught]
    texts += result.origin.warnings if hasattr(result, "origin") else []
    return texts + (result.metrics["warnings"] if hasattr(result, "metrics") else [])
