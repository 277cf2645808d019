"""The stretch after a cue that a trial should cover, from the trial cycle."""

import re
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from eegdl.guess.events import SAME_TIME, sounds_like

RESPONSE = 0.8
"""Seconds that an evoked response takes, even if the next flash comes sooner."""

HAEMODYNAMIC_RESPONSE = 10.0
_SHORTEST_TASK, _USUAL_TASK, _SHORTEST_BLOCK = 2.5, 5.0, 45.0
_ENDS = re.compile(r"(?<![a-z])(end|ended|stop|off|offset|finish|finished|done)(?![a-z])")


def trial_length(
    marks: pd.DataFrame, classes: Collection[str], durations: Sequence[float]
) -> float:
    """Seconds from the cue. `durations` are those of the recordings that `marks` come from."""
    cues = marks[marks["name"].isin(classes)]
    left = np.asarray(durations)[cues["file"]] - cues["onset"]
    if _low(cues["duration"]) >= RESPONSE:
        return _rounded(_low(cues["duration"]))
    to_next = -cues.groupby("file")["time"].diff(-1)
    period = _low(to_next if to_next.count() > len(cues) / 2 else to_next.fillna(left))
    others = marks[~marks["name"].isin(classes)]
    is_end = np.array([sounds_like(_ENDS, name) for name in others["name"]], bool)
    until = to_next.fillna(left).to_numpy() + SAME_TIME
    length = _delay(cues, others[is_end], 1.0, until) or _first_long_stretch(cues, others, until)
    if not length:
        length = period if period >= _SHORTEST_BLOCK else min(period, _USUAL_TASK)
    # A slightly shorter window is better than losing the last trial of each run.
    length = min([length, *left[left >= 0.75 * length]])
    return max(_rounded(length), RESPONSE)


def _first_long_stretch(cues: pd.DataFrame, others: pd.DataFrame, until: np.ndarray) -> float:
    """The marker that ends the first stretch long enough for a task; beeps and the like do not."""
    start = 0.0
    while delay := _delay(cues, others, start + 0.1, until):
        if delay - start >= _SHORTEST_TASK:
            return min(delay, start + _USUAL_TASK)
        start = delay
    return 0.0


def _delay(cues: pd.DataFrame, markers: pd.DataFrame, least: float, until: np.ndarray) -> float:
    """The delay of the first marker at least so long after a cue; 0 unless most trials have one."""
    times = np.r_[markers["time"], np.inf]
    delays = times[np.searchsorted(times, cues["time"] + least)] - cues["time"]
    inside = delays <= until
    return _low(delays[inside]) if inside.mean() >= 0.8 else 0.0


def _low(values: pd.Series) -> float:
    return float(values.quantile(0.1, interpolation="lower"))


def _rounded(seconds: float) -> float:
    """Down to a tenth, but markers may come a sample early."""
    return float(np.floor(seconds * 10 + 0.2) / 10)


def pause_between_bursts(marks: pd.DataFrame, classes: Collection[str]) -> float | None:
    """A `data.pause` that parts each recording into a few bursts which all have every class."""
    cues = marks[marks["name"].isin(classes)]
    gaps = cues.groupby("file")["time"].diff()
    pause = float(np.ceil(max(5 * gaps.median(), 1.0))) if gaps.count() else np.inf
    bursts = cues.groupby(["file", (gaps > pause).cumsum()])["name"].nunique()
    a_file = bursts.groupby("file").size()
    return pause if a_file.between(3, 30).all() and bursts.min() == len(classes) else None
