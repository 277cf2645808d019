import numpy as np
import pytest
import torch

from eegdl.errors import InputError
from eegdl.transforms.emotion import PacketsAndCovariance, SegmentCovariance
from eegdl.transforms.wavelet_packets import WaveletPackets


@pytest.mark.parametrize(("n_times", "count"), [(50, 1), (330, 3), (600, 6)])
def test_the_number_of_segments_follows_the_trials_length(n_times, count, rng):
    x = rng.normal(size=(3, n_times))
    expected = [np.cov(part, bias=True) for part in np.split(x, count, axis=1)]
    np.testing.assert_allclose(SegmentCovariance(100, band=None)(torch.tensor(x)), expected)


def test_packets_come_first_and_the_covariance_is_named(rng):
    x, channels = torch.tensor(rng.normal(size=(2, 256))), ["C3", "C4"]
    transform = PacketsAndCovariance(128, channels, band=None)
    found = dict(zip(transform.feature_names(channels, 256), transform(x).tolist(), strict=True))
    assert list(found.values())[:36] == WaveletPackets(128, channels)(x).flatten().tolist()
    assert found["covariance/C3/C4"] == pytest.approx(np.cov(x, bias=True)[0, 1])


def test_bad_options_are_refused():
    with pytest.raises(InputError, match="transform.seconds=0"):
        SegmentCovariance(128, seconds=0)
    with pytest.raises(InputError, match="transform.band=alpha"):
        PacketsAndCovariance(128, ["Cz"], band="alpha")
