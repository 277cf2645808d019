import numpy as np
import pytest
import torch

from eegdl.errors import InputError
from eegdl.transforms.window_means import WindowMeans


def test_means_and_slopes_agree_with_a_line_fit(rng):
    x = (rng.standard_normal(100) + 60_000).astype(np.float32)
    parts = np.split(x.astype(float), [33, 66])
    slopes = [np.polyfit(np.arange(len(part)) / 10, part, 1)[0] for part in parts]
    actual = WindowMeans(10, windows=3, slope=True)(torch.from_numpy(x))
    np.testing.assert_allclose(actual[:3], [part.mean() for part in parts], atol=0.004, rtol=0)
    np.testing.assert_allclose(actual[3:], slopes, atol=1e-5)


def test_too_many_windows_are_refused():
    with pytest.raises(InputError, match="transform.windows=5"):
        WindowMeans(slope=True)(torch.zeros(9))
