import numpy as np
import pytest
import torch
from scipy import signal
from sklearn.covariance import oas

from eegdl.errors import InputError
from eegdl.transforms.covariance import Covariance


@pytest.fixture
def x(rng):
    return (rng.standard_normal((5, 5)) @ rng.standard_normal((5, 600))).astype(np.float32)


@pytest.mark.parametrize(("unit", "offset"), [(1, 0), (1e-6, 0), (10, 60_000)])
def test_shrinkage_agrees_with_scikit_learn(x, unit, offset):
    x = x * unit + offset
    actual = Covariance(bands=None)(torch.from_numpy(x))[0]
    np.testing.assert_allclose(actual, oas(x.T.astype(float))[0], atol=1e-5 * unit**2)


def test_matrices_go_by_band_and_then_segment(x):
    transform = Covariance(100, bands=[[4, 8], [8, 30], [60, 90]], segments=2, shrink=False)
    expected = [
        np.cov(half, bias=True)
        for band in ([4, 8], [8, 30])
        for half in np.hsplit(
            signal.sosfiltfilt(signal.butter(5, band, "band", fs=100, output="sos"), x), 2
        )
    ]
    np.testing.assert_allclose(transform(torch.from_numpy(x)), expected, atol=1e-5)
    assert transform.axes("abcde", 600)["matrix"][1:3] == ["4-8Hz_segment2", "8-30Hz_segment1"]


def test_positive_definite_whatever_the_rank(x):
    one_flat = x * (np.arange(5) > 0)[:, None]
    trials = torch.from_numpy(np.stack([x - x.mean(0), one_flat, 0 * x]))
    assert torch.linalg.eigvalsh(Covariance()(trials).double()).min() > 0
    assert Covariance()(trials[0, :1]) > 0


@pytest.mark.parametrize(
    "options", [{"bands": [8, 30]}, {"bands": [[200, 300]]}, {"segments": 400}, {"shrink": 0.1}]
)
def test_bad_options_are_named(x, options):
    with pytest.raises(InputError, match=f"transform.{next(iter(options))}="):
        Covariance(**options)(torch.from_numpy(x))
