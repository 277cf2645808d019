"""Channel choice, referencing, filtering and resampling of one signal."""

from dataclasses import replace
from fractions import Fraction
from functools import lru_cache

import numpy as np

from eegdl.channels import find_channels
from eegdl.errors import InputError, listing
from eegdl.preprocessing.options import Preprocessing
from eegdl.trials import Signal

BUTTERWORTH_ORDER = 5
NOTCH_QUALITY = 30
RATE_TOLERANCE = 1e-6


def filter_signal(
    signal: Signal, modality: str, settled: Preprocessing, file: str, goes_on: bool = False
) -> tuple[Signal, np.ndarray]:
    """Bring a signal to the settled channels and rate, along its last two axes.

    Also gives a mask over the other axes, at the original rate, of where values were missing.
    A signal that `goes_on` is live, and its last samples are the ones that matter.
    """
    names = settled.channels[modality]
    is_eeg = modality == "eeg"
    references = settled.reference_channels if is_eeg else []
    picks = find_channels([*names, *references], signal.channels, file)
    data = signal.data[..., picks, :]
    missing = ~np.isfinite(data)
    if missing.any():
        _bridge(data, missing, [*names, *references], file)
    if references:
        data = data[..., : len(names), :] - data[..., len(names) :, :].mean(-2, keepdims=True)
    elif is_eeg and settled.reference == "average":
        data = data - data.mean(-2, keepdims=True)
    band = (settled.bandpass or {}).get(modality)
    notch = settled.notch if is_eeg else None
    if band or notch:
        sections = _design(tuple(band or ()), notch, signal.sfreq, file)
        if settled.causal:
            data = _filter_forwards(sections, data)
        else:
            cycle = signal.sfreq / ((band[0] or band[1]) if band else 1.0)
            data = _filter_both_ways(sections, data, cycle, goes_on)
    rate = settled.resample[modality]
    if abs(rate / signal.sfreq - 1) > RATE_TOLERANCE:
        data = _resample(data, rate / signal.sfreq)
    conditioned = replace(
        signal, data=data.astype(np.float32, copy=False), sfreq=rate, channels=tuple(names)
    )
    return conditioned, missing.any(axis=-2)


def _filter_forwards(sections: np.ndarray, data: np.ndarray) -> np.ndarray:
    """Start as if the first value had always been there, so that an offset does not ring."""
    from scipy.signal import sosfilt, sosfilt_zi

    state = np.moveaxis(sosfilt_zi(sections) * data[..., :1, None], -2, 0)
    return sosfilt(sections, data, zi=state)[0]


def _filter_both_ways(
    sections: np.ndarray, data: np.ndarray, cycle: float, goes_on: bool
) -> np.ndarray:
    """Padding of a few of the slowest `cycle`s, in samples, keeps the start-up outside."""
    from scipy.signal import sosfiltfilt

    length = data.shape[-1]
    padding = min(length - 1, round(3 * cycle))
    if goes_on:
        # A mirror image guesses what follows better than SciPy's, which pivots on the last sample.
        data = np.concatenate([data, data[..., ::-1][..., 1 : padding + 1]], axis=-1)
    return sosfiltfilt(sections, data, padlen=padding)[..., :length]


def _bridge(data: np.ndarray, missing: np.ndarray, names: list[str], file: str) -> None:
    """Draw straight lines across missing values, in place; a filter would spread them."""
    empty = missing.all(axis=-1).reshape(-1, len(names)).all(axis=0)
    if empty.any():
        raise InputError(
            f"{file}: channel {listing(np.array(names)[empty])} holds no numbers. "
            "When training, leave it out with data.channels."
        )
    for at in map(tuple, np.argwhere(missing.any(axis=-1))):
        known, unknown = np.flatnonzero(~missing[at]), np.flatnonzero(missing[at])
        data[at][unknown] = np.interp(unknown, known, data[at][known]) if len(known) else 0


@lru_cache(maxsize=8)
def _design(band: tuple[float, ...], notch: float | None, sfreq: float, file: str) -> np.ndarray:
    from scipy.signal import butter, iirnotch, tf2sos

    for key, highest in (("bandpass", (band[1] or band[0]) if band else None), ("notch", notch)):
        if highest and highest >= sfreq / 2:
            raise InputError(
                f"data.{key} reaches {highest:g} Hz, but {file} is sampled at {sfreq:g} Hz. "
                f"Stay below {sfreq / 2:g} Hz."
            )
    sections = []
    if band:
        kind = "highpass" if band[1] is None else "bandpass" if band[0] > 0 else "lowpass"
        edges = band if kind == "bandpass" else band[0] or band[1]
        sections.append(butter(BUTTERWORTH_ORDER, edges, kind, fs=sfreq, output="sos"))
    if notch:
        sections.append(tf2sos(*iirnotch(notch, NOTCH_QUALITY, fs=sfreq)))
    return np.concatenate(sections)


def _resample(data: np.ndarray, ratio: float) -> np.ndarray:
    from scipy.signal import resample_poly

    # The simplest fraction that keeps the last sample within a tenth of a sample of its time.
    for limit in (100, 1000, 10_000, 100_000):
        fraction = Fraction(ratio).limit_denominator(limit)
        if abs(fraction - ratio) * data.shape[-1] < 0.1:
            break
    # The polyphase branches differ a little in gain, which would turn a large offset into a tone.
    offset = data.mean(axis=-1, keepdims=True, dtype=np.float64)
    return offset + resample_poly(
        data - offset, fraction.numerator, fraction.denominator, axis=-1, padtype="edge"
    )
