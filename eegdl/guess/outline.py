"""What `inspect` keeps of a recording once its samples are let go."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from eegdl.layout.dataset import LabelledRecording
from eegdl.layout.reading import warnings_of
from eegdl.readers import channel_faults
from eegdl.readers.recording import Event, Recording
from eegdl.trials import Signal, Trials

_EXCERPT_SECONDS = {"uV": 60, "uM": 600}
_ID_COLUMNS = ["subject", "session", "run", "label"]


@dataclass(frozen=True)
class Outline:
    """`labelled` has no devices. `cut` has the ids and label of each trial, if the file is cut.

    `faults` map channels to what is wrong with them. `amplitude` is the EEG's usual spread in uV,
    and `drift` its offset or slow swing as a multiple of that.
    """

    labelled: LabelledRecording
    channels: dict[str, tuple[str, ...]]
    all_channels: tuple[str, ...]
    rates: dict[str, float]
    duration: float
    events: list[Event]
    cues: dict[str, str]
    aliases: dict[str, str]
    cut: pd.DataFrame | None
    tmin: float
    faults: dict[str, str]
    amplitude: float
    drift: float
    warnings: list[str]
    excerpt: Signal | None


def outline(labelled: LabelledRecording, with_excerpt: bool) -> Outline:
    signals = {m: signal for device in labelled.devices for m, signal in device.signals.items()}
    first, main = labelled.devices[0], next(iter(signals.values()))
    continuous = first if isinstance(first, Recording) else Recording({})
    warnings = [text for device in labelled.devices for text in warnings_of(device)]
    if continuous.gaps:
        warnings.append(f"{labelled.file} has {len(continuous.gaps)} gaps in time.")
    used = (name for signal in signals.values() for name in signal.channels)
    return Outline(
        replace(labelled, devices=()),
        {m: signal.channels for m, signal in signals.items()},
        continuous.channels or tuple(dict.fromkeys(used)),
        {m: signal.sfreq for m, signal in signals.items()},
        min(signal.duration for signal in signals.values()),
        continuous.events,
        continuous.cues,
        continuous.aliases,
        first.table[_ID_COLUMNS] if isinstance(first, Trials) else None,
        main.tmin,
        {name: fault for s in signals.values() for name, fault in channel_faults.faults(s).items()},
        *_levels(signals.get("eeg")),
        warnings,
        _excerpt(main) if with_excerpt else None,
    )


def _levels(eeg: Signal | None) -> tuple[float, float]:
    if eeg is None:
        return 0.0, 0.0
    pieces = np.nan_to_num(channel_faults.stretches(eeg))
    amplitude = float(np.median(pieces.std(axis=-1)))
    means = pieces.mean(axis=-1)
    # An offset matters less than a swing: most transforms take each trial's mean away.
    low, middle, high = np.percentile(means, [25, 50, 75], axis=0)
    slow = np.maximum((high - low) / 2, np.abs(middle) / 10)
    return amplitude, float(np.percentile(slow, 75) / amplitude) if amplitude else 0.0


def _excerpt(signal: Signal) -> Signal:
    """A stretch from the middle, or the first cut trials end to end."""
    length = round(_EXCERPT_SECONDS[signal.unit] * signal.sfreq)
    if signal.data.ndim == 3:
        data = np.hstack(list(signal.data[: max(1, length // signal.data.shape[-1])]))
        return replace(signal, data=data, tmin=0.0)
    start = max(0, (signal.data.shape[-1] - length) // 2)
    data = signal.data[:, start : start + length].copy()
    return replace(signal, data=data, tmin=start / signal.sfreq)
