"""What the user's options change in a file of any format, once it is read."""

import re
from dataclasses import replace

import numpy as np

from eegdl.channels import canonical
from eegdl.errors import InputError, listing
from eegdl.readers.events import trigger_events
from eegdl.readers.options import ReadOptions
from eegdl.readers.recording import Recording
from eegdl.trials import Signal, Trials

_UNNAMED = re.compile(r"(e|ch|chan|channel|column|col|eeg|exg channel|electrode)?[ _#-]?\d+")


def is_unnamed(channels: tuple[str, ...]) -> bool:
    return all(_UNNAMED.fullmatch(name.casefold()) for name in channels)


def amend(content: Recording | Trials, file: object, options: ReadOptions) -> Recording | Trials:
    """Apply `data.channel_names`, `data.scale`, and a `data.marker` that names a channel.

    What a file says itself wins, with a warning.
    """
    warnings = content.origin.warnings if isinstance(content, Trials) else content.warnings
    rates = [signal.sfreq for signal in content.signals.values()]
    if options.sfreq and not np.isclose(rates, options.sfreq, rtol=0.01).any():
        warnings.append(f"It has its own rate, {rates[0]:g} Hz, so data.sfreq is not used.")
    signals, renamed = dict(content.signals), dict[str, str]()
    for modality, signal in signals.items():
        if options.channel_names:
            names = _names(signal, file, [str(name) for name in options.channel_names], warnings)
            renamed |= zip(signal.channels, names, strict=True)
            signal = replace(signal, channels=names)
        if options.scale:
            signal = replace(signal, data=signal.data * np.float32(options.scale))
        signals[modality] = signal
    if isinstance(content, Trials):
        return Trials(signals, content.table, content.origin)
    events = list(content.events)
    for modality, signal in list(signals.items()):
        keep = [i for i, name in enumerate(signal.channels) if not options.is_marker(name)]
        if keep and len(keep) < len(signal.channels):
            codes = np.delete(content.signals[modality].data, keep, axis=0)[0]
            events += trigger_events(
                codes, signal.sfreq, mask=options.trigger_mask, warnings=warnings
            )
            names = tuple(signal.channels[i] for i in keep)
            signals[modality] = replace(signal, data=signal.data[keep], channels=names)
    channels = tuple(renamed.get(name, name) for name in content.channels)
    return replace(content, signals=signals, events=events, channels=channels)


def _names(signal: Signal, file: object, given: list[str], warnings: list[str]) -> tuple[str, ...]:
    """A file's own names win: renaming by position would misread one with another order."""
    if set(map(canonical, signal.channels)) <= set(map(canonical, given)):
        return signal.channels
    if not is_unnamed(signal.channels):
        warnings.append("It names its own channels, so data.channel_names is not used.")
        return signal.channels
    if len(set(given)) != len(signal.channels) or len(set(given)) < len(given):
        raise InputError(
            f"{file} has {len(signal.channels)} channels ({listing(signal.channels, 4)}), and "
            f"data.channel_names gives {len(set(given))} different names. Give one for each."
        )
    return tuple(given)
