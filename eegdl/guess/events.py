"""Telling the events that are classes from the other markers of a trial, by their timing."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from eegdl.readers.recording import Event
from eegdl.trials import natural_sorted

SAME_TIME = 0.004
"""Seconds within which two markers share a sample."""

_BOOKKEEPING = re.compile(
    r"(?<![a-z])((in)?correct|wrong|feedback|resp(onse)?|button|key(press)?|rt|hit|miss(ed)?|start"
    r"|begin|end|stop|onset|offset|beep|cross|fix(ation)?|pause|break|trial|block|sync|comment|note"
    r"|impedance|battery|blink|jaw|arte?i?fact|recording|segment|(dis)?connected)(?![a-z])"
)
_MOST_ANCHORS, _MOST_NAMES = 8, 100
_MOSTLY = 0.85


@dataclass(frozen=True)
class GuessedClasses:
    """`doubt` says why they may be wrong; `rivals` are other events that take turns."""

    names: list[str]
    doubt: str = ""
    rivals: tuple[str, ...] = ()


def as_marks(timelines: Sequence[Sequence[Event]]) -> pd.DataFrame:
    """One table of the recordings' events, in order; on `time` the recordings lie far apart."""
    rows = [(i, e.name, e.onset, e.duration) for i, events in enumerate(timelines) for e in events]
    marks = pd.DataFrame(rows, columns=["file", "name", "onset", "duration"])
    marks = marks.astype({"file": int, "name": object, "onset": float, "duration": float})
    marks["time"] = marks["onset"] + marks["file"] * 1e6
    return marks.sort_values("time", kind="stable").reset_index(drop=True)


def sounds_like(words: re.Pattern[str], name: str) -> bool:
    return bool(words.search(re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).casefold()))


def companions(events: Sequence[Event]) -> set[str]:
    """The markers that come with every cue, on its own sample, as `trial` does with each class."""
    instants: dict[int, set[str]] = {}
    for event in events:
        instants.setdefault(round(event.onset / SAME_TIME), set()).add(event.name)
    shared = [names for names in instants.values() if len(names) > 1]
    if len(shared) < _MOSTLY * len(instants) or not shared:
        return set()
    always = set.intersection(*shared)
    return always if len(set().union(*shared) - always) > 1 else set()


def guess_classes(marks: pd.DataFrame, allowed: Collection[str] = ()) -> GuessedClasses | None:
    """The events that take turns in one slot of the trial cycle, among `allowed` if it has any."""
    counts = marks["name"].value_counts()
    marks = marks[marks["name"].isin(counts[counts > 1].index[:_MOST_NAMES])]
    candidates = marks[marks["name"].isin(allowed)] if allowed else marks
    a_run = candidates.groupby("name")["file"].agg(lambda files: len(files) / files.nunique())
    is_once = a_run < 2
    # Forty targets may each come once a run; a few such markers among many cues are no classes.
    if not is_once.all() and is_once.sum() < 0.5 * a_run.max():
        candidates = candidates[~candidates["name"].map(is_once)]
    if candidates["name"].nunique() < 2:
        return None
    slots = [slot for anchor in _anchors(marks) for slot in _slots(candidates, anchor)]
    if not slots:
        return _without_anchor(candidates)
    ranked = _best_first(candidates, slots)
    best = ranked[0]
    others = candidates[~candidates["name"].isin(best)]
    busy = others["name"].value_counts() >= 1.5 * candidates["name"].isin(best).sum()
    if _is_bookkeeping(best) or busy.any():
        # The cycle that was found is one of feedback, or of blocks with many trials in each.
        inner = guess_classes(others)
        is_finer = inner and (_is_bookkeeping(best) or busy[inner.names].any())
        if inner and is_finer and not inner.doubt and not _is_bookkeeping(inner.names):
            return GuessedClasses(inner.names, rivals=best)
    rivals = [slot for slot in ranked if not set(slot) & set(best) and not _is_bookkeeping(slot)]
    doubt = "their names sound like feedback" if _is_bookkeeping(best) else ""
    return GuessedClasses(list(best), doubt, rivals[0] if rivals else ())


def _is_bookkeeping(names: Collection[str]) -> bool:
    return all(sounds_like(_BOOKKEEPING, name) for name in names)


def _anchors(marks: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Series that may come once in every trial: a frequent marker, or instants with several."""
    for name in marks["name"].value_counts().index[:_MOST_ANCHORS]:
        yield marks[marks["name"] == name]
    instants = marks[~(marks["time"].diff() < SAME_TIME)]
    if len(instants) < 0.6 * len(marks):
        yield instants


def _slots(marks: pd.DataFrame, anchor: pd.DataFrame) -> Iterator[tuple[str, ...]]:
    """Sets of names of which one, and only one, follows each anchor after a like delay."""
    n_cycles = len(anchor) - anchor["file"].nunique()
    if n_cycles < 4:
        return
    starts = anchor["time"].to_numpy()
    cycle = np.searchsorted(starts, marks["time"] + SAME_TIME) - 1
    placed = marks.assign(cycle=cycle, delay=marks["time"] - starts[cycle])
    placed = placed[(cycle >= 0) & (placed["file"] == anchor["file"].to_numpy()[cycle])]
    period = anchor.groupby("file")["time"].diff().median()
    partial = {}
    for name, own in placed.groupby("name"):
        cycles = set(own["cycle"])
        if 1 < len(cycles) < 0.97 * n_cycles and len(own) <= 1.05 * len(cycles):
            partial[str(name)] = cycles, np.percentile(own["delay"], [10, 50, 90])
    waiting = sorted(partial, key=lambda name: -len(partial[name][0]))
    while waiting:
        slot = [waiting.pop(0)]
        covered, (low, _, high) = partial[slot[0]]
        reach = 0.1 * period + (high - low) / 2
        for name in list(waiting):
            cycles, delays = partial[name]
            is_alike = low - reach <= delays[1] <= high + reach
            if is_alike and len(cycles & covered) <= 0.05 * len(cycles):
                slot.append(name)
                waiting.remove(name)
                covered = covered | cycles
        if len(slot) > 1 and len(covered) >= _MOSTLY * n_cycles:
            yield tuple(natural_sorted(slot))


def _best_first(marks: pd.DataFrame, slots: list[tuple[str, ...]]) -> list[tuple[str, ...]]:
    """The cue comes before what answers it, so of the full slots the earliest wins."""
    members = {slot: marks[marks["name"].isin(slot)] for slot in slots}
    most = max(map(len, members.values()))

    def rank(slot: tuple[str, ...]) -> tuple[bool, bool, float, bool, int]:
        first = members[slot].groupby("file")["onset"].first().median()
        are_codes = all(re.search(r"\d", name) for name in slot)
        is_sparse = len(members[slot]) < 0.8 * most
        return _is_bookkeeping(slot), is_sparse, round(first, 1), are_codes, len(slot)

    return sorted(members, key=rank)


def _without_anchor(marks: pd.DataFrame) -> GuessedClasses | None:
    """With no marker in every trial, the classes are the events that keep the beat."""
    a_file = marks.groupby("name")["file"].agg(lambda files: len(files) / files.nunique())
    if a_file.max() < 2:
        return _blocks(marks)
    if (a_file >= 2).sum() > 1:
        marks = marks[marks["name"].isin(a_file.index[a_file >= 2])]
    plain = marks[[not sounds_like(_BOOKKEEPING, name) for name in marks["name"]]]
    has_bookkeeping = plain["name"].nunique() < 2
    marks, rivals = _leading_side(marks if has_bookkeeping else plain)
    for name in marks["name"].value_counts().index[::-1]:
        if marks["name"].nunique() > 2 and _is_off_beat(marks, name):
            marks = marks[marks["name"] != name]
    names = natural_sorted(marks["name"])
    if len(names) < 2:
        return None
    if not _is_fixed_and_uneven(marks) or marks["duration"].median() >= 1:
        return GuessedClasses(names, rivals=rivals)
    if has_bookkeeping:
        return None
    return GuessedClasses(names, "they always come in one order, as the markers of one trial do")


def _blocks(marks: pd.DataFrame) -> GuessedClasses | None:
    """Events that come once a run are classes only if they last, or follow one another in turn."""
    marks = marks[[not sounds_like(_BOOKKEEPING, name) for name in marks["name"]]]
    lasting = marks.groupby("name")["duration"].min() >= 1
    if lasting.sum() > 1:
        return GuessedClasses(natural_sorted(lasting.index[lasting]))
    in_most = marks.groupby("name")["file"].nunique() >= 0.8 * marks["file"].nunique()
    if in_most.sum() < 2:
        return None
    names = natural_sorted(in_most.index[in_most])
    if len(names) > 3 and not _is_fixed_and_uneven(marks[marks["name"].isin(names)]):
        return GuessedClasses(names)
    return GuessedClasses(names, "each comes only once in a run")


def _steps(marks: pd.DataFrame) -> pd.DataFrame:
    """Each event with the `next` one of its recording, and the `gap` to it."""
    following = marks.groupby("file")[["name", "time"]].shift(-1)
    return marks.assign(next=following["name"], gap=following["time"] - marks["time"]).dropna()


def _is_fixed_and_uneven(marks: pd.DataFrame) -> bool:
    steps = _steps(marks)
    usual = steps.value_counts(["name", "next"]).groupby("name").max().sum()
    gaps = steps.groupby("name")["gap"].median()
    return bool(usual >= 0.95 * len(steps) and gaps.min() < 0.8 * gaps.max())


def _leading_side(marks: pd.DataFrame) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """If two sets of names alternate, as cues and answers do, keep the set that comes first."""
    steps, names = _steps(marks), natural_sorted(marks["name"])
    if len(names) < 4 or steps.empty:
        return marks, ()
    counts = pd.crosstab(steps["name"], steps["next"]).reindex(names, columns=names, fill_value=0)
    # The lowest eigenvector of a graph's links parts it into the two sides most linked.
    sides = np.linalg.eigh(counts.to_numpy() + counts.to_numpy().T)[1][:, 0] > 0
    side = dict(zip(names, sides, strict=True))
    own, following = steps["name"].map(side), steps["next"].map(side)
    gaps = steps.groupby(own)["gap"].median()
    is_fixed = counts.max(axis=1).sum() >= 0.95 * len(steps)
    if (own != following).mean() < _MOSTLY or (is_fixed and gaps.min() >= 0.8 * gaps.max()):
        return marks, ()
    leads = marks.groupby("file")["name"].first().map(side).mean() >= 0.5
    first = [name for name in names if side[name] == leads]
    if len(first) < 2:
        return marks, ()
    return marks[marks["name"].isin(first)], tuple(name for name in names if name not in first)


def _is_off_beat(marks: pd.DataFrame, name: str) -> bool:
    """Whether a name falls between the other events, or only beside their pauses."""
    own, others = marks.loc[marks["name"] == name, "time"], marks[marks["name"] != name]
    beat = _steps(others)["gap"].quantile([0.1, 0.5]).to_numpy()
    times = np.r_[-np.inf, others["time"], np.inf]
    at = np.searchsorted(times, own)
    nearest = np.minimum(own - times[at - 1], times[at] - own)
    everything = np.r_[-np.inf, marks["time"], np.inf]
    at = np.searchsorted(everything, own)
    farthest = np.maximum(own - everything[at - 1], everything[at + 1] - own)
    return bool(np.mean(nearest < 0.7 * beat[0]) > 0.6 or np.mean(farthest > 2.5 * beat[1]) > 0.8)
