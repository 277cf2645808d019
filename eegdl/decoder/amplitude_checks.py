"""Whether a new recording is like those that a decoder was trained on."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from eegdl.channels import spread
from eegdl.decoder.description import Description
from eegdl.errors import listing
from eegdl.trials import Signal, Trials

_OTHER_UNIT = 8.0
"""A factor beyond the training recordings' range. Sessions and people differ by less."""

_OTHER_CHANNEL = 6.0
"""The same for one channel, beside the others."""

_MOST_RECORDINGS = 40
_MOST_ROWS = 20


def _levels(data: np.ndarray, rows: np.ndarray, share: Any = 0.5) -> np.ndarray:
    """Each channel's deviation that this share of the rows stays under."""
    return np.quantile(data[rows[spread(len(rows), _MOST_ROWS)]].std(axis=-1), share, axis=0)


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
    rates = sorted({traits["sfreq"][0] for traits in files})
    return replace(description, amplitudes=amplitudes, rates={next(iter(trials.signals)): rates})


def rate_warnings(description: Description, signals: Mapping[str, Signal], file: str) -> list[str]:
    """Say where the signals, as they were given, have another rate than the training data had."""
    warnings = []
    for modality, at in description.layouts.items():
        known = np.array([at.sfreq, *description.rates.get(modality, ())])
        rate = signals[modality].sfreq if modality in signals else at.sfreq
        if np.abs(rate / known - 1).min() > 0.01:
            lost = f", but holds nothing above {rate / 2:g} Hz" if rate < at.sfreq else ""
            warnings.append(
                f"{file}: the {modality} rate is {rate:g} Hz, unlike the training data's. "
                f"It is resampled to {at.sfreq:g} Hz{lost}."
            )
    return warnings


def level_warnings(description: Description, signals: Mapping[str, Signal], file: str) -> list[str]:
    """`signals` have been preprocessed as the decoder's were.

    A channel's fault counts once it is in a quarter of the rows, as it may begin partway.
    """
    warnings = []
    for modality, (low, high) in description.amplitudes.items():
        signal, is_used = signals[modality], np.array(low) > 0
        if not is_used.any():
            continue
        names = np.array(signal.channels)[is_used]
        levels = _levels(signal.data, np.arange(len(signal.data)), [0.25, 0.5, 0.75])
        least, usual, most = (levels / np.maximum(np.clip(levels, low, high), 1e-30))[:, is_used]
        overall = float(np.median(usual))
        if not 1 / _OTHER_UNIT < overall < _OTHER_UNIT:
            warnings.append(
                f"{file}: the {modality} amplitude is {overall:.3g} times the training data's, so "
                "the predictions may be wrong. If the cause is a wrong unit and not artefacts, "
                "give the true unit, or a factor in data.scale."
            )
            continue
        # One that is as strong as its neighbours is not dead: it was loose in training.
        is_weak = levels[0, is_used] < np.median(levels[1]) / 2
        for fault, is_odd in (
            ("weaker, as if dead", is_weak & (least < min(overall, 1) / _OTHER_CHANNEL)),
            ("stronger, as if loose", most > max(overall, 1) * _OTHER_CHANNEL),
        ):
            if is_odd.any():
                warnings.append(
                    f"{file}: {modality} channel {listing(names[is_odd], 8)} is unlike the "
                    f"training data: far {fault}. The predictions may be wrong."
                )
    return warnings
