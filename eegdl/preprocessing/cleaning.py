"""Running the preprocessing steps over a signal, one unbroken stretch at a time."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np

from eegdl.errors import InputError
from eegdl.preprocessing.steps.base import Step
from eegdl.preprocessing.steps.filters import Filter, run_cascade
from eegdl.trials import Signal


def clean_signal(
    signal: Signal,
    steps: Sequence[Step],
    source: str,
    seams: Sequence[float] | np.ndarray = (),
    is_live: bool = False,
) -> Signal:
    """Apply the steps to (..., channels, time).

    Args:
        signal: the chosen channels, followed by the steps' `extra_channels`; all values finite.
        steps: those of the signal's modality.
        source: what errors call the signal.
        seams: the times, in seconds from the first sample, at which the samples do not continue
            those before. No step runs across one, since a filter would ring at the jump.
        is_live: more samples will follow, and the last ones are those that matter.
    """
    edges = stretch_edges(signal, seams)
    try:
        pieces = [
            _clean_stretch(replace(signal, data=signal.data[..., start:end]), steps, is_live)
            for start, end in pairwise(edges)
        ]
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    if len(pieces) == 1:
        return pieces[0]
    # A resampled stretch is rounded up to whole samples. Trim it, or later ones would come late.
    lengths = np.diff(np.round(edges * (pieces[0].sfreq / signal.sfreq))).astype(int)
    parts = [
        piece.data[..., np.arange(length).clip(max=piece.data.shape[-1] - 1)]
        for piece, length in zip(pieces, lengths, strict=True)
    ]
    return replace(pieces[0], data=np.concatenate(parts, axis=-1))


def stretch_edges(signal: Signal, seams: Sequence[float] | np.ndarray) -> np.ndarray:
    """The first sample of each unbroken stretch, and then the signal's length."""
    length = signal.data.shape[-1]
    starts = np.round(np.multiply(seams, signal.sfreq)).clip(0, length)
    return np.union1d(starts, [0, length]).astype(int)


def _clean_stretch(signal: Signal, steps: Sequence[Step], is_live: bool) -> Signal:
    for _, neighbours in groupby(steps, lambda step: isinstance(step, Filter)):
        group = list(neighbours)
        if filters := [step for step in group if isinstance(step, Filter)]:
            signal = run_cascade(filters, signal, is_live)
        else:
            for step in group:
                signal = step.apply(signal)
    return replace(signal, data=signal.data.astype(np.float32, copy=False))


def accepted_windows(signals: Mapping[str, Signal], steps: Sequence[Step]) -> np.ndarray:
    """Say which rows of the cut signals every step accepts."""
    keep = np.ones(len(next(iter(signals.values())).data), bool)
    for step in steps:
        keep &= step.accepts(signals[step.modality].data)
    return keep
