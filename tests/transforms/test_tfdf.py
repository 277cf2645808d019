import numpy as np
import pytest
import torch
from scipy import signal

from eegdl.errors import InputError
from eegdl.transforms.tfdf import TFDF


@pytest.mark.parametrize(
    ("sfreq", "n_times", "options", "shape"),
    [
        (250, 750, {}, (11, 23)),
        (256, 768, {}, (11, 23)),
        (160, 640, {}, (21, 23)),
        (250, 200, {"window": 0.5, "time_step": 0.2, "fmin": 0, "frequency_step": 2}, (2, 14)),
    ],
)
def test_agrees_with_periodograms_despite_an_offset(rng, sfreq, n_times, options, shape):
    x = (10 * rng.standard_normal((2, n_times)) + 60_000).astype(np.float32)
    settings = {"window": 2, "time_step": 0.1, "fmin": 4, "frequency_step": 1} | options
    expected = np.empty((2, *shape))
    for row, column in np.ndindex(shape):
        window = x[:, round(row * settings["time_step"] * sfreq) :]
        window = window[:, : round(settings["window"] * sfreq)].astype(float)
        hertz, density = signal.periodogram(window, sfreq, "hann")
        low = settings["fmin"] + column * settings["frequency_step"]
        expected[:, row, column] = density[:, (hertz >= low) & (hertz < low + 4)].sum(1) * hertz[1]
    np.testing.assert_allclose(TFDF(sfreq, **options)(torch.from_numpy(x)), expected, rtol=1e-4)


def test_a_tone_in_volts_has_its_power_in_its_band():
    tone = 2e-6 * torch.sin(2 * torch.pi * 10 * torch.arange(750) / 250)
    tfdf = TFDF()
    bands = tfdf.axes(["Fz"], 750)["band"]
    power = tfdf(tone)
    np.testing.assert_allclose(power[:, bands.index("8-12Hz")], 2e-12, rtol=1e-4)
    assert power[:, bands.index("20-24Hz")].max() < 1e-18


def test_a_short_trial_names_the_window():
    with pytest.raises(InputError, match=r"transform.window=2 s .* last 0.8 s"):
        TFDF()(torch.zeros(200))


@pytest.mark.parametrize(
    "options",
    [{"fmax": 200}, {"bandwidth": 40}, {"time_step": 0}, {"window": 0.05}, {"frequency_step": -1}],
)
def test_bad_options_are_named(options):
    with pytest.raises(InputError, match=f"transform.{next(iter(options))}"):
        TFDF(**options)
