import mne
import numpy as np
import pytest
from mne.preprocessing.nirs import beer_lambert_law, optical_density

from eegdl.errors import InputError
from eegdl.readers.optics import to_haemoglobin


@pytest.mark.parametrize("wavelengths", [(760, 850), (695, 831)])
@pytest.mark.parametrize("dark", [False, True])
def test_agrees_with_mne(rng, wavelengths, dark):
    light, distances = rng.uniform(0.9, 1.1, (2, 3, 200)), [0.03, 0.008, 0.04]
    if dark:
        light[0, 1, 5], light[1, 2, 9] = 0, -0.5
    names = [f"S{i + 1}_D1 {nm}" for i in range(3) for nm in wavelengths]
    info = mne.create_info(names, 10, "fnirs_cw_amplitude")
    for i, channel in enumerate(info["chs"]):
        channel["loc"][:10] = 0, 0, 0, 0, 0, 0, distances[i // 2], 0, 0, wavelengths[i % 2]
    with mne.use_log_level("error"):
        raw = mne.io.RawArray(light.transpose(1, 0, 2).reshape(6, -1), info)
        expected = beer_lambert_law(optical_density(raw), (5.98, 7.15))
    found = to_haemoglobin(light, wavelengths, distances, (5.98, 7.15))
    for kind, values in zip(("hbo", "hbr"), found, strict=True):
        np.testing.assert_allclose(values, 1e6 * expected.get_data(kind), rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"wavelengths": (760, 760)}, "two or more wavelengths"),
        ({"wavelengths": (1, 2)}, "must be from"),
        ({"distance": 0}, "distances"),
        ({"pathlength_factors": (6, 6, 6)}, "path-length"),
        ({"intensity": np.full((2, 1, 5), np.nan)}, "missing"),
    ],
)
def test_refusals(change, cause):
    sound = {"intensity": np.ones((2, 1, 5)), "wavelengths": (760, 850), "distance": 0.03}
    with pytest.raises(InputError, match=cause):
        to_haemoglobin(**sound | change)
