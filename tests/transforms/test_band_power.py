import numpy as np
import pytest
import torch
from scipy import signal

from eegdl import InputError
from eegdl.transforms.band_power import Spectral
from eegdl.transforms.covariance import Covariance
from eegdl.transforms.frontend import Frontend
from eegdl.transforms.scope import resolve_transform
from eegdl.trials import Layout


def features(x):
    transform = Spectral(100)
    return dict(zip(transform.names, transform(torch.tensor(x).float()).T.numpy(), strict=True))


def test_band_power_is_welchs(rng):
    x = rng.standard_normal((3, 1000))
    hertz, density = signal.welch(x, 100, nperseg=200)
    bands = [density[:, (hertz >= a) & (hertz < b)].sum(1) / 2 for a, b in [(8, 13), (1, 45)]]
    found = features(x)
    np.testing.assert_allclose(found["8-13Hz_log_power"], np.log(bands[0]), atol=1e-4)
    np.testing.assert_allclose(found["8-13Hz_log_share"], np.log(bands[0] / bands[1]), atol=1e-4)


def test_slope_and_peak_alpha_are_recovered(rng):
    hertz = np.fft.rfftfreq(6000, 0.01).clip(0.5)
    amplitude = hertz**-0.75 * (1 + 4 * np.exp(-((hertz - 11) ** 2) / 0.5))
    found = features(np.fft.irfft(amplitude * np.fft.rfft(rng.standard_normal((4, 6000)))))
    np.testing.assert_allclose(found["slope"], -1.5, atol=0.1)
    np.testing.assert_allclose(found["peak_alpha"], 11, atol=0.25)


def test_delayed_channels_give_the_lagged_covariance(rng):
    x = rng.standard_normal((1, 2, 100))
    found = Covariance(100, bands=None, shrink=False, delays=1, lag=0.03)(torch.tensor(x))
    np.testing.assert_allclose(
        found[0, 0], np.cov(np.vstack([x[0, :, :-3], x[0, :, 3:]]), bias=True)
    )


@pytest.mark.parametrize("name", ["raw", "bands"])
def test_any_transform_can_be_cropped_in_seconds_from_the_cue(name):
    layouts, x = {"eeg": Layout(100, ("a",), 400, -1.5, (50, 50))}, [torch.randn(1, 1, 400)]
    whole, part = (
        Frontend(resolve_transform({"name": name, "crop": crop}), layouts)(x)[0]
        for crop in (None, [0.5, 2])
    )
    torch.testing.assert_close(part, whole[..., 150:])
    with pytest.raises(InputError, match="run from -1 to 2 s"):
        Frontend(resolve_transform({"name": name, "crop": [0, 2.2]}), layouts)
