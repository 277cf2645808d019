import numpy as np
import pytest

from eegdl.live.timeline import Timeline

RATE = 250
INDEX = np.arange(30 * RATE)


def on_arrival(burst, jitter, drift=0.0):
    """Each burst's samples get the time at which it arrived."""
    delays = np.random.default_rng(0).exponential(jitter, len(INDEX))[INDEX // burst]
    sent = (INDEX // burst + 1) * burst / RATE * (1 + drift)
    return np.maximum.accumulate(sent + delays)


def counted_back(size, jitter, drift=0.0):
    """As LSL stamps a chunk: its last sample on arrival, and the others by the nominal rate."""
    return on_arrival(size, jitter, drift) - (size - 1 - INDEX % size) / RATE


CLOCKS = {
    "exact": INDEX / RATE,
    "drifting": INDEX / RATE * 1.002,
    "jittering": on_arrival(1, 0.003),
    "bursts": on_arrival(12, 0.005),
    "long bursts": on_arrival(125, 0.01),
    "chunks": counted_back(25, 0.01),
    "slow chunks": counted_back(250, 0.0001, drift=0.005),
    "hiccup": np.where((INDEX > 2000) & (INDEX < 2100), 2100, INDEX) / RATE,
}


def follow(stamps, kept=INDEX):
    """The samples that are passed on, and each gap by the first sample after it."""
    timeline, passed, gaps = Timeline(RATE), [], {}
    for chunk in np.array_split(kept, 700):
        for samples, gap in timeline.add(chunk[None], 5000 + stamps[chunk]):
            passed += samples[0].tolist()
            if gap is not None:
                gaps[samples[0, 0]] = gap
    return timeline, passed, gaps


@pytest.mark.parametrize("clock", CLOCKS)
def test_jitter_and_drift_are_no_gaps(clock):
    _, passed, gaps = follow(CLOCKS[clock])
    assert not gaps and passed == list(range(len(passed))) and len(passed) >= len(INDEX) - RATE


@pytest.mark.parametrize(
    ("clock", "lost"),
    [("exact", 1), ("drifting", 2), ("jittering", 10), ("bursts", 48), ("chunks", 50)],
)
def test_lost_samples_are_found_where_they_were(clock, lost):
    kept = np.delete(INDEX, range(3000, 3000 + lost))
    _, passed, gaps = follow(CLOCKS[clock], kept)
    assert passed == kept[: len(passed)].tolist() and list(gaps) == [3000 + lost]
    assert gaps[3000 + lost] == pytest.approx(lost / RATE, rel=0.35)


@pytest.mark.parametrize("is_interrupted", [False, True])
def test_a_backlog_that_is_stamped_late_loses_no_time(is_interrupted):
    is_backlog = (INDEX >= 5500) & (INDEX < 6250)
    stamps, timeline, gaps = np.where(is_backlog, 6250, INDEX) / RATE, Timeline(RATE), []
    for chunk in INDEX.reshape(-1, 10):
        if is_interrupted and chunk[0] == 5500:
            timeline.interrupt()
        gaps += [gap for _, gap in timeline.add(chunk[None], stamps[chunk]) if gap]
    assert not gaps
    for moment in (22.5, 24, 29):
        assert timeline.place(moment) == pytest.approx(moment, abs=1 / RATE)


@pytest.mark.parametrize("clock", CLOCKS)
def test_the_stamps_show_the_rate(clock):
    assert follow(CLOCKS[clock])[0].measured_rate() == pytest.approx(RATE, rel=0.01)


def test_a_clock_that_is_set_back_makes_a_gap():
    assert follow(INDEX / RATE - 100 * (INDEX >= 3000))[2] == {3000: 0}


@pytest.mark.parametrize(("clock", "error"), [("exact", 1e-6), ("drifting", 0.002)])
def test_a_marker_is_placed_among_the_samples_also_after_a_gap(clock, error):
    timeline, *_ = follow(CLOCKS[clock], np.delete(INDEX, range(3000, 3100)))
    for sample in (5500, 7000, INDEX[-1]):
        assert timeline.place(5000 + CLOCKS[clock][sample]) == pytest.approx(
            sample / RATE, abs=error
        )


def test_placing_a_marker_evens_out_jitter():
    timeline, *_ = follow(INDEX / RATE + np.random.default_rng(0).normal(0, 0.01, len(INDEX)))
    errors = [timeline.place(5000 + moment) - moment for moment in np.arange(22, 29, 0.1)]
    assert np.abs(errors).max() < 0.5 / RATE
