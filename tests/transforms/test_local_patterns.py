import numpy as np
import pytest
import torch

from eegdl.errors import InputError
from eegdl.transforms.local_patterns import LGP, LNDP, lgp_codes, lndp_codes


def lndp_bits(window):
    return np.diff(window) >= 0


def lgp_bits(window):
    distances = np.abs(np.delete(window, 4) - window[4])
    return distances >= distances.mean()


def test_the_worked_examples():
    assert lndp_codes(torch.tensor([50.0, 35, 32, 18, 10, 3, 4, 8, 12])).tolist() == [7]
    assert lgp_codes(torch.tensor([50.0, 35, 32, 18, 10, 3, -1, -5, -6])).tolist() == [224]


@pytest.mark.parametrize(("transform", "bits"), [(LNDP, lndp_bits), (LGP, lgp_bits)])
@pytest.mark.parametrize("segments", [1, 10])
def test_histograms_match_a_plain_loop_with_ties(rng, transform, bits, segments):
    x = rng.integers(-4, 5, 308)
    codes = np.array([np.packbits(bits(x[i : i + 9]))[0] for i in range(300)])
    expected = [
        np.histogram(part, 32, (0, 256))[0] / len(part) for part in np.split(codes, segments)
    ]
    np.testing.assert_allclose(transform(segments)(torch.from_numpy(x)), expected, rtol=1e-6)


def test_too_many_segments_are_refused():
    with pytest.raises(InputError, match="transform.segments=10"):
        LNDP()(torch.zeros(12))
