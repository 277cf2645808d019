import numpy as np
import pytest
import torch
from scipy import signal

from eegdl.errors import InputError
from eegdl.transforms.bands import NIRS_BANDS, BandEnergy, Bands


@pytest.mark.parametrize(
    ("modality", "sfreq", "tones", "seconds"),
    [("eeg", 200, [2, 6, 10, 20, 60], 10), ("hbo", 10, [0.025, 0.075, 0.125, 0.175], 200)],
)
def test_each_band_passes_its_own_tone_alone(modality, sfreq, tones, seconds):
    n = sfreq * seconds
    x = torch.from_numpy(np.sin(2 * np.pi * np.outer(tones, np.arange(3 * n) / sfreq))).float()
    gains = (2 * BandEnergy(sfreq, modality, margin=(n, n))(x)).sqrt()
    # The weakest rejection is the low-pass filter's, 1 / (1 + 1.5^6) = 0.08.
    torch.testing.assert_close(gains, torch.eye(len(tones)), atol=0.09, rtol=0)


def test_filters_with_the_margin_and_then_drops_it(rng):
    x = rng.standard_normal((2, 3, 700))
    filters = [
        signal.butter(
            3, band if band[0] else band[1], "band" if band[0] else "low", fs=10, output="sos"
        )
        for band in NIRS_BANDS
    ]
    expected = np.stack([signal.sosfiltfilt(sos, x)[..., 250:400] for sos in filters], 1)
    bands = Bands(10, "hbr", margin=(250, 300))
    np.testing.assert_allclose(bands(torch.from_numpy(x).float()), expected, atol=1e-5)
    assert bands.axes("abc", 700)["time"][:2] == ["0s", "0.1s"]


def test_decimation_stops_short_of_aliasing(rng):
    x = torch.from_numpy(rng.standard_normal((1, 2000)))
    assert Bands(200, eeg_rate=100).output_sfreq == 200
    lowered = Bands(1000, eeg_rate=100)
    assert lowered.output_sfreq == 1000 / 3
    torch.testing.assert_close(lowered(x), Bands(1000)(x)[..., ::3])


def test_bad_input_is_named():
    with pytest.raises(InputError, match="transform.eeg_bands holds 30-100 Hz"):
        Bands(50)
    with pytest.raises(InputError, match="transform.nirs_bands="):
        Bands(10, "hbo", nirs_bands=[0, 0.1])
    with pytest.raises(InputError, match="margins"):
        Bands(200, margin=(50, 50))(torch.zeros(2, 100))
    with pytest.raises(InputError, match="channels, time"):
        Bands(200)(torch.zeros(100))
