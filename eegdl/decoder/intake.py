"""Preparing new recordings as the training data was prepared."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from eegdl.datasets.cutting import Piece, cut_take
from eegdl.datasets.dataset import Take
from eegdl.datasets.preparing import Collector
from eegdl.datasets.quality import clean_rows, signal_warnings
from eegdl.decoder.description import Description
from eegdl.errors import InputError, check_number, listing
from eegdl.readers.recording import Event, Recording
from eegdl.trials import UNLABELLED, Origin, Trials, as_name, natural_sorted


def prepare_for(
    description: Description,
    takes: Iterable[Take],
    events: Sequence[str] | None = None,
    step: float | None = None,
) -> Trials:
    """Cut the takes of one file.

    Every trial is kept. Its rejected windows are dropped, as in training, unless none is left.
    """
    if step is not None:
        check_number("step", step, 1e-3)
        if events:
            raise InputError("Give events or a step, not both.")
    collector, warnings, files = Collector(), [], []
    for take in takes:
        piece = _cut(description, take, events, step)
        warnings += piece.warnings
        files.append(take.file)
        if len(piece.table):
            warnings += signal_warnings(piece, take.file)
            clean = pd.Series(clean_rows(piece, description.settled))
            has_clean = clean.groupby(piece.table["trial"]).transform("any")
            collector.add(piece.keep((clean | ~has_clean).to_numpy()))
    if not collector.pieces:
        raise InputError(
            f"{listing(set(files))} holds no whole window of {description.seconds:g} s to predict."
        )
    return collector.finish(Origin(warnings=list(dict.fromkeys(warnings))))


def _cut(
    description: Description, take: Take, events: Sequence[str] | None, step: float | None
) -> Piece:
    settled, device = description.settled, take.devices[0]
    if isinstance(device, Trials):
        if events or step:
            raise InputError(
                f"{take.file} holds trials that are already cut; give no events or step."
            )
        return cut_take(take, replace(settled, events=None))
    found = {event.name for event in device.events}
    if events:
        names = [as_name(name) for name in events]
        if unknown := set(names) - found:
            raise InputError(
                f"{take.file} has no event {listing(sorted(unknown))}. "
                f"Its events are: {listing(natural_sorted(found))}."
            )
        timing = settled if settled.window else description.one_window()
        return cut_take(replace(take, label=None), replace(timing, events=names))
    if step is None and description.is_resting:
        return cut_take(replace(take, label=UNLABELLED), settled)
    if step is None and settled.cues(device) and (settled.events or device.cues):
        return cut_take(replace(take, label=None), settled)
    piece = _slide(description, take, step or description.seconds)
    if step is None:
        piece.warnings.append(
            f"{take.file} has none of the events used in training (it has: "
            f"{listing(natural_sorted(found))}), so windows slide over it. Choose with --events "
            "or --step."
        )
    return piece


def _slide(description: Description, take: Take, step: float) -> Piece:
    """Cut at made-up cues; the onset is then that of the window itself."""
    if len(take.devices) > 1:
        raise InputError(f"{take.file}: two devices can only be paired by their events.")
    recording = take.devices[0]
    assert isinstance(recording, Recording)
    settled = replace(description.one_window(), events=["window"])
    before, after = description.reach()
    duration = min(signal.duration for signal in recording.signals.values())
    onsets = np.arange(-before, duration - after + 1e-6, step)
    sliding = replace(recording, events=[Event(onset, "window") for onset in onsets], cues={})
    piece = cut_take(replace(take, devices=(sliding,), label=None), settled)
    piece.table["onset"] += settled.window[0]
    return piece
