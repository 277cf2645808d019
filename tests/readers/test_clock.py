import numpy as np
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
