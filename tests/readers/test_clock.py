import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eegdl.readers.clock import measure, nominal_rate


@settings(derandomize=True, deadline=None, database=None, max_examples=60)
@given(
    rate=st.sampled_from([128, 250, 256, 500]),
    packet=st.sampled_from([1, 12, 30]),
    lost=st.sampled_from([0, 60, 5000]),
    seed=st.integers(0, 100),
)
def test_rate_and_gap_survive_bursts_and_jitter(rate, packet, lost, seed):
    index = np.r_[0:6000, 6000 + lost : 12000 + lost]
    delays = np.random.default_rng(seed).uniform(0, (packet - 1) / 2, 18000)
    arrival = ((index // packet + 1) * packet + delays[index // packet]) / rate
    step, after_gaps = measure(np.round(1.7e9 + arrival, 4))
    assert nominal_rate(1 / step) == rate
    assert after_gaps.tolist() == ([6000] if lost else [])


def test_unusual_rates_are_kept():
    assert [nominal_rate(rate) for rate in (7.8125, 600.615, 10.00001)] == [7.8125, 600.62, 10]


@pytest.mark.parametrize(("jitter", "size"), [(0, 1), (0, 12), (0.001, 12)])
def test_frequent_losses_leave_the_nominal_rate(rng, jitter, size):
    kept = np.repeat(rng.random(30_000 // size) > 0.06, size)
    index = np.flatnonzero(kept)
    step, after_gaps = measure(index / 256 + rng.normal(0, jitter, len(index)))
    assert nominal_rate(1 / step) == 256
    assert after_gaps.tolist() == (np.flatnonzero(np.diff(index) > 1) + 1).tolist()


def test_a_coarse_clock_has_no_gaps():
    step, after_gaps = measure(np.floor(np.arange(6000) / 60 * 64) / 64)
    assert (nominal_rate(1 / step), after_gaps.tolist()) == (60, [])
