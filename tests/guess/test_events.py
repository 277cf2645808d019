import numpy as np
import pytest

from eegdl.guess.events import event_table, guess_classes
from eegdl.readers.recording import Event


def study(trial, period, n=40, jitter=0.0, extra=(), n_runs=3, seed=0):
    """`trial(rng, i)` gives a trial's (delay, name) pairs; `extra` are a run's other markers."""
    rng, runs = np.random.default_rng(seed), []
    for _ in range(n_runs):
        starts = 10 + np.cumsum(period + rng.uniform(0, jitter, n))
        events = [Event(t + d, name) for i, t in enumerate(starts) for d, name in trial(rng, i)]
        events += [Event(at if at >= 0 else starts[-1] - at, name) for at, name in extra]
        runs.append(sorted(events, key=lambda event: event.onset))
    return runs


def pick(rng, *names, p=None):
    return str(rng.choice(names, p=p))


def answered(rng, cue):
    return [(0, cue), (rng.uniform(0.3, 0.7), f"r{cue}")] if rng.random() < 0.95 else [(0, cue)]


ONCE = [(1, "99"), (5, "98"), (-12, "97")]
DESIGNS = {
    "graz in codes": (
        lambda r, i: [(0, "10"), (2, "11"), (3, pick(r, "1", "2")), (7, "12")],
        {"period": 9, "jitter": 2, "extra": ONCE},
        ["1", "2"],
    ),
    "feedback in codes after the task": (
        lambda r, i: [(0, "10"), (2, pick(r, "3", "4", "5")), (6, pick(r, "1", "2"))],
        {"period": 11},
        ["3", "4", "5"],
    ),
    "a go signal soon after the cue": (
        lambda r, i: [(0, pick(r, "a", "b")), (1.25, "go"), (5.25, "relax")],
        {"period": 8},
        ["a", "b"],
    ),
    "rest between all trials": (
        lambda r, i: [(0, "T0"), (4, pick(r, "T1", "T2"))],
        {"period": 8},
        ["T1", "T2"],
    ),
    "classes in strict turns": (lambda r, i: [(0, "ab"[i % 2])], {"period": 3}, ["a", "b"]),
    "four in a fixed order": (lambda r, i: [(0, "abcd"[i % 4])], {"period": 7}, list("abcd")),
    "oddball with answers to targets": (
        lambda r, i: [(0, "2"), (r.uniform(0.3, 0.5), "8")] if r.random() < 0.15 else [(0, "1")],
        {"period": 1.2, "n": 200, "extra": ONCE},
        ["1", "2"],
    ),
    "three-stimulus oddball": (
        lambda r, i: [(0, pick(r, "1", "2", "3", p=[0.8, 0.1, 0.1]))],
        {"period": 1, "n": 200, "jitter": 0.2},
        ["1", "2", "3"],
    ),
    "an answer for each class": (
        lambda r, i: answered(r, pick(r, "1", "2")),
        {"period": 2},
        ["1", "2"],
    ),
    "an end for each class": (
        lambda r, i: [(0, f"{(side := pick(r, 'left', 'right'))}_start"), (3, f"{side}_end")],
        {"period": 8, "extra": [(1, "experiment_start"), (-9, "experiment_end")]},
        ["left_start", "right_start"],
    ),
    "blinks noted by the way": (
        lambda r, i: [(0, pick(r, "a", "b"))] + [(r.uniform(0, 4), "7")] * (r.random() < 0.3),
        {"period": 4},
        ["a", "b"],
    ),
    "flashes with the row's code": (
        lambda r, i: [(0, str(r.integers(1, 13))), (0, pick(r, "target", "other", p=[0.2, 0.8]))],
        {"period": 0.18, "n": 300},
        ["other", "target"],
    ),
    "flashes in blocks that have a kind": (
        lambda r, i: (
            [(0, "50"), (0.5, pick(r, "61", "62"))]
            if i % 30 == 0
            else []
            if i % 30 < 8
            else [(0, pick(r, "1", "2", p=[0.2, 0.8]))]
        ),
        {"period": 0.25, "n": 600},
        ["1", "2"],
    ),
    "forty targets once a run": (
        lambda r, i: [(0, "100"), (0.5, str((i * 7) % 40 + 1))],
        {"period": 6},
        [str(i + 1) for i in range(40)],
    ),
    "classes in long blocks": (
        lambda r, i: [(0, "1" if i < 8 else pick(r, "2", "3"))],
        {"period": 6.5},
        ["1", "2", "3"],
    ),
    "feedback that ticks": (
        lambda r, i: (
            [(0, pick(r, "up", "down"))]
            + [(1 + k / 4, pick(r, "Correct", "Incorrect")) for k in range(8)]
        ),
        {"period": 4},
        ["down", "up"],
    ),
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", DESIGNS)
def test_the_classes_come_from_the_cycle(name, seed):
    trial, timing, classes = DESIGNS[name]
    events = event_table(study(trial, seed=seed, **timing))
    guess = guess_classes(events)
    assert (guess.names, guess.doubt) == (classes, "")


def test_the_markers_of_a_trial_without_classes_are_none_or_doubted():
    worded = study(lambda r, i: [(0, "trial start"), (2, "beep"), (3, "cue")], 9)
    assert guess_classes(event_table(worded)) is None
    coded = study(lambda r, i: [(0, "1"), (2, "2"), (3, "3")], 9)
    assert "one order" in guess_classes(event_table(coded)).doubt


def test_states_that_come_once_a_run_are_classes_if_they_last():
    lasting = [[Event(0, "start"), Event(5, "open", 60), Event(70, "closed", 60)]] * 4
    assert guess_classes(event_table(lasting)).names == ["closed", "open"]
    assert guess_classes(event_table([[Event(0, "a")], [Event(0, "b")]] * 2)) is None


def test_a_later_slot_is_offered_as_a_rival():
    trial, timing, _ = DESIGNS["feedback in codes after the task"]
    assert guess_classes(event_table(study(trial, **timing))).rivals == ("1", "2")
