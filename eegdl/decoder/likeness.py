"""Whether a new recording is like those that a decoder was trained on."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from eegdl.channels import spread
from eegdl.decoder.description import Description
from eegdl.discovery.dataset import LabelledRecording
from eegdl.errors import listing
from eegdl.trials import Signal, Trials

_OTHER_UNIT, _OTHER_CHANNEL = 8.0, 6.0
"""Factors beyond the training recordings' range. Sessions and people differ by less."""
_MOST_RECORDINGS, _MOST_ROWS = 40, 20


def _levels(data: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Each channel's usual deviation."""
    return np.median(data[rows[spread(len(rows), _MOST_ROWS)]].std(axis=-1), axis=0)


def with_levels(description: Description, trials: Trials, rows: np.ndarray) -> Description:
    """Add what the training `rows` are like."""
    table = trials.table.iloc[rows]
    recordings = list(table.groupby(["subject", "session"]).indices.values())
    recordings = [rows[recordings[i]] for i in spread(len(recordings), _MOST_RECORDINGS)]
    amplitudes = {}
    for modality, signal in trials.signals.items():
        levels = np.array([_levels(signal.data, own) for own in recordings], float)
        amplitudes[modality] = [levels.min(axis=0).tolist(), levels.max(axis=0).tolist()]
    files = [trials.origin.files[name] for name in set(table["file"]) & set(trials.origin.files)]
    rates = sorted({float(np.exp(traits["rate"][0])) for traits in files})
    return replace(description, amplitudes=amplitudes, rates={next(iter(trials.signals)): rates})


def rate_warnings(description: Description, labelled: LabelledRecording) -> list[str]:
    warnings = []
    for modality, signal in (item for d in labelled.devices for item in d.signals.items()):
        if (at := description.layouts.get(modality)) is None:
            continue
        known = np.array([at.sfreq, *description.rates.get(modality, ())])
        if np.abs(signal.sfreq / known - 1).min() > 0.01:
            lost = (
                f"; it holds nothing above {signal.sfreq / 2:g} Hz"
                if signal.sfreq < at.sfreq
                else ""
            )
            warnings.append(
                f"{labelled.file}: the {modality} rate is {signal.sfreq:g} Hz, unlike the training "
                f"data's. It is resampled to {at.sfreq:g} Hz{lost}. If the rate is wrong, give "
                "data.sfreq."
            )
    return warnings


def level_warnings(description: Description, signals: Mapping[str, Signal], file: str) -> list[str]:
    """`signals` have been preprocessed as the decoder's were."""
    warnings = []
    for modality, (low, high) in description.amplitudes.items():
        signal = signals[modality]
        levels, is_used = _levels(signal.data, np.arange(len(signal.data))), np.array(low) > 0
        if not is_used.any():
            continue
        names = np.array(signal.channels)[is_used]
        factors = (levels / np.maximum(np.clip(levels, low, high), 1e-30))[is_used]
        overall = float(np.median(factors))
        if not 1 / _OTHER_UNIT < overall < _OTHER_UNIT:
            warnings.append(
                f"{file}: the {modality} amplitude is {overall:.3g} times the training data's, so "
                "the predictions may be wrong. Check the unit (data.unit or data.scale)."
            )
            continue
        for fault, is_odd in (
            ("weaker, as if dead", factors < min(overall, 1) / _OTHER_CHANNEL),
            ("stronger, as if loose", factors > max(overall, 1) * _OTHER_CHANNEL),
        ):
            if is_odd.any():
                warnings.append(
                    f"{file}: {modality} channel {listing(names[is_odd], 8)} is unlike the "
                    f"training data: far {fault}. The predictions may be wrong."
                )
    return warnings
