import numpy as np
import pytest
import pywt
import torch
from scipy.io import loadmat

from eegdl.errors import InputError
from eegdl.transforms.scalogram import Scalogram

WAVELETS = ["cmor1.5-1.0", "mexh", "cgau4"]


def error_against_pywt(x, wavelet, sfreq=250, size=(64, 64), columns=slice(None)):
    scales = pywt.frequency2scale(wavelet, np.linspace(8, 30, size[0]) / sfreq)
    coefficients, _ = pywt.cwt(x.astype(float), scales, wavelet, method="fft", precision=16)
    pooled = torch.nn.functional.adaptive_avg_pool1d(torch.from_numpy(abs(coefficients)), size[1])
    expected = pooled.transpose(0, 1)[..., columns]
    actual = Scalogram(sfreq, wavelet, size=size)(torch.from_numpy(x).float())[..., columns]
    return (actual - expected).norm() / expected.norm()


@pytest.mark.parametrize("wavelet", WAVELETS)
@pytest.mark.parametrize(
    ("sfreq", "n_times"), [(250, 1024), (250, 1000), (128, 512), (160, 641), (500, 2000), (250, 40)]
)
def test_agrees_with_pywavelets(rng, wavelet, sfreq, n_times):
    assert error_against_pywt(rng.standard_normal((3, n_times)), wavelet, sfreq) < 0.013


@pytest.mark.parametrize("wavelet", ["morl", "gaus1", "shan1.5-1.0"])
@pytest.mark.parametrize("size", [(10, 7), (1, 1)])
def test_other_wavelets_and_sizes(rng, wavelet, size):
    assert error_against_pywt(rng.standard_normal((3, 701)), wavelet, 256, size) < 0.02


@pytest.mark.parametrize("wavelet", WAVELETS)
def test_agrees_on_real_eeg(real_data, wavelet):
    trials = loadmat(real_data / "bci2b_epochs" / "B0101T.mat")["data"][..., :3].T
    assert error_against_pywt(trials.reshape(9, -1), wavelet) < 0.013


@pytest.mark.parametrize("wavelet", WAVELETS)
def test_agrees_under_offset_drift_and_mains(rng, wavelet):
    seconds = np.arange(1000) / 250
    x = 10 * rng.standard_normal((3, 1000)) + 60_000 + 500 * seconds
    x += 200 * np.sin(2 * np.pi * 50 * seconds)
    # The step at each end would outweigh everything else.
    assert error_against_pywt(x, wavelet, columns=slice(12, -12)) < 0.02


def test_a_burst_appears_at_its_time_and_frequency():
    seconds = torch.arange(1000) / 250
    burst = torch.sin(2 * torch.pi * 15 * seconds) * torch.exp(-((seconds - 3) ** 2) / 0.1)
    scalogram = Scalogram(wavelet="cmor")
    row, column = divmod(scalogram(burst).argmax().item(), 64)
    assert scalogram.frequencies[row] == pytest.approx(15, abs=0.5)
    assert column in (47, 48)


def test_centring_removes_an_offset_and_units_do_not_matter(rng):
    x = torch.from_numpy(10 * rng.standard_normal(1000)).float()
    scalogram = Scalogram(center=True)
    torch.testing.assert_close(scalogram(x + 60_000), scalogram(x), atol=0.01, rtol=0)
    torch.testing.assert_close(scalogram(x * 1e-6) * 1e6, scalogram(x), atol=1e-3, rtol=0)


@pytest.mark.parametrize("wavelet", ["mexh", "cgau"])
def test_gradients_reach_the_signal(rng, wavelet):
    x = torch.from_numpy(rng.standard_normal(1000)).requires_grad_()
    total = Scalogram(wavelet=wavelet)(x).sum()
    total.backward()
    # Euler's theorem: the image is homogeneous of degree 1.
    torch.testing.assert_close(x.grad @ x, total)


@pytest.mark.parametrize(
    "options",
    [
        {"wavelet": "db4"},
        {"wavelet": "shan"},
        {"wavelet": "cmor0-1"},
        {"wavelet": 3},
        {"fmin": 0},
        {"fmin": 0.01},
        {"fmax": 200},
        {"fmax": 5},
        {"size": 64},
        {"size": [0, 4]},
        {"center": "yes"},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises(InputError, match=f"transform.{next(iter(options))}="):
        Scalogram(**options)
