import numpy as np

from eegdl.readers.haemoglobin import from_intensity

EXTINCTION = np.array([[586, 1548.52], [1058, 691.32]])
"""Prahl's coefficients of HbO and HbR at 760 and 850 nm, per cm and mol/l."""


def test_intensity_gives_back_the_concentrations_that_dimmed_it(rng):
    micromolar = rng.normal(size=(2, 12, 200))
    centimetres = 3 * np.array([5.98, 7.15])
    density = np.tensordot(EXTINCTION * centimetres[:, None], 1e-6 * micromolar, 1)
    found = np.array(from_intensity(10**-density, (760, 850), 0.03, (5.98, 7.15)))
    # The law gives changes, so the level is arbitrary.
    np.testing.assert_allclose(np.diff(found), np.diff(micromolar), atol=2e-3)
