import numpy as np
import pytest

from eegdl.guess.events import companions, event_table, guess_classes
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
    "cues that are sometimes lost, between a start and an end": (
        lambda r, i: [(0, "10"), (6, "12")] + [(2, pick(r, "1", "2"))] * (i % 10 > 0),
        {"period": 9},
        ["1", "2"],
    ),
    "a tone in the trials of one class only": (
        lambda r, i: [(0, "10"), (2, "12"[i % 2])] + [(2.3, "5")] * (i % 4 == 0),
        {"period": 9},
        ["1", "2"],
    ),
    "a pause marked in the trials that have no cue": (
        lambda r, i: [(0, "10"), (2, pick(r, "1", "2")) if i % 10 else (7, "9")],
        {"period": 9},
        ["1", "2"],
    ),
    "feedback in words before the cue": (
        lambda r, i: [(0, "10"), (1, pick(r, "correct", "wrong")), (3, pick(r, "1", "2"))],
        {"period": 9},
        ["1", "2"],
    ),
    "a kind of stimulus and its side": (
        lambda r, i: [(0, "go"), (1, pick(r, "1", "2")), (1, pick(r, "face", "house", "car"))],
        {"period": 4},
        ["car", "face", "house"],
    ),
    "breaks that are marked": (
        lambda r, i: [(0, pick(r, "1", "2"))] if i % 12 < 7 else [(0, "9")] * (i % 12 == 7),
        {"period": 2, "n": 96},
        ["1", "2"],
    ),
    "markers once a run that keep the beat": (
        lambda r, i: [(0, pick(r, "1", "2") if i else "9")],
        {"period": 2},
        ["1", "2"],
    ),
    "beeps that take the place of a cue": (
        lambda r, i: [(0, pick(r, "1", "2", "beep"))],
        {"period": 2},
        ["1", "2", "beep"],
    ),
    "two pairs in a fixed order at an even pace": (
        lambda r, i: [(0, pick(r, *("ab", "cd")[i % 2]))],
        {"period": 3},
        list("abcd"),
    ),
    "a kind for each short block": (
        lambda r, i: (
            [(0, "10"), (1, pick(r, *"1234"))] + [(-1, "50"), (-0.5, pick(r, *"78"))] * (i % 3 == 0)
        ),
        {"period": 6},
        list("1234"),
    ),
    "feedback after every other trial": (
        lambda r, i: (
            [(0, pick(r, *"123"))] + [(2, "feedback"), (2.5, pick(r, "hit", "miss"))] * (i % 2)
        ),
        {"period": 6},
        list("123"),
    ),
    "a countdown in one of two colours": (
        lambda r, i: [(0, "10"), (4, pick(r, *"1234"))] + [(1 + k, "78"[i % 2]) for k in range(2)],
        {"period": 9},
        list("1234"),
    ),
    "scores that tick after a cue": (
        lambda r, i: (
            [(0, "10"), (1, pick(r, *"12"))] + [(2 + k, pick(r, "hit", "miss")) for k in range(5)]
        ),
        {"period": 9},
        ["1", "2"],
    ),
    "a clock that ticks, and a later answer": (
        lambda r, i: (
            [(0, "10"), (1, pick(r, *"12")), (6, pick(r, *"34"))] + [(2 + k, "5") for k in range(3)]
        ),
        {"period": 9},
        ["1", "2"],
    ),
    "a picture's number that is commoner than a class": (
        lambda r, i: [(0, "9"), (1, pick(r, *"123", p=[0.7, 0.15, 0.15])), (1, "78"[i % 2])],
        {"period": 4},
        ["7", "8"],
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


def classes_of(*runs):
    guess = guess_classes(event_table(runs))
    return guess and (guess.names, bool(guess.doubt))


def at_pace(names, gaps=(4,), duration=0.0):
    onsets = np.cumsum(np.resize(gaps, len(names)))
    return [Event(onset, name, duration) for onset, name in zip(onsets, names, strict=True)]


def test_a_few_trials_in_which_one_class_happens_to_alternate_keep_it():
    assert classes_of(at_pace("abacabaca"[:8]))[0] == list("abc")


def test_a_class_that_comes_before_only_some_of_the_others_is_no_anchor():
    assert classes_of(at_pace("abacaa" * 10))[0] == list("abc")


def test_a_class_with_few_trials_is_not_judged_by_its_timing():
    cues = at_pace("abab" + "baab" + "abba")
    assert classes_of(cues + [Event(cues[i].onset + 1, "c") for i in (1, 6, 9)])[0] == list("abc")


def test_an_event_that_comes_once_is_no_class():
    assert classes_of(at_pace("ababc")) == (["a", "b"], False)


def test_lasting_states_may_come_in_a_fixed_order_at_uneven_gaps():
    assert classes_of(at_pace("ab" * 3, (10, 30), duration=10)) == (["a", "b"], False)
    assert classes_of(at_pace("ab" * 3, (10, 30))) == (["a", "b"], True)


def test_classes_in_random_order_may_have_unlike_lengths():
    names = "aabbabaaabbbab"
    onsets = np.cumsum([0] + [2 if name == "a" else 6 for name in names])
    assert classes_of(list(map(Event, onsets, names))) == (["a", "b"], False)


def test_point_markers_that_come_once_a_run_are_doubted_unless_they_are_many():
    assert classes_of(*[at_pace("abc")] * 3) == (list("abc"), True)
    assert classes_of(*[at_pace("abcde")] * 3) == (list("abcde"), False)
    assert classes_of(*[at_pace("abcde", (1, 9))] * 3) == (list("abcde"), True)
    assert classes_of(*[at_pace(["start", "stop"])] * 3) is None


def test_states_that_last_are_not_doubted_though_they_come_once_a_run():
    assert classes_of(*[at_pace("ab", duration=4)] * 2) == (["a", "b"], False)


def test_feedback_is_doubted_where_it_is_all_that_takes_turns():
    runs = study(lambda r, i: [(0, "10"), (4, pick(r, "correct", "wrong"))], 9)
    assert classes_of(*runs) == (["correct", "wrong"], True)


def test_only_a_marker_on_nearly_every_cue_is_a_companion():
    cues = at_pace("ab" * 6)
    doubles = [Event(cue.onset + 0.001, "7") for cue in cues]
    assert companions(cues + doubles) == {"7"}
    assert companions(cues + doubles[:6]) == set()
    assert companions(cues[::2] + doubles[::2]) == set()


def test_feedback_is_not_offered_as_a_rival():
    trial, timing, _ = DESIGNS["feedback in words before the cue"]
    assert guess_classes(event_table(study(trial, **timing))).rivals == ()


def test_classes_of_unlike_lengths_that_seldom_repeat_are_no_cues_and_answers():
    names = "acbdadbcabcd" * 5
    onsets = np.cumsum([0] + [2 if name in "ab" else 3 for name in names])
    assert classes_of(list(map(Event, onsets, names)))[0] == list("abcd")
