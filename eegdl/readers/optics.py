"""From light intensity to changes in haemoglobin concentration."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from eegdl.errors import InputError, listing
from eegdl.readers.matlab import read_mat


def to_haemoglobin(
    intensity: ArrayLike,
    wavelengths: ArrayLike,
    distance: ArrayLike,
    pathlength_factors: ArrayLike = 6.0,
    source: object = "The recording",
) -> tuple[np.ndarray, np.ndarray]:
    """Give HbO and HbR, each (channels, time) in float32 micromolar.

    `intensity` is (wavelengths, channels, time), `wavelengths` are in nm, `distance` is in metres
    (one, or one a channel) and `pathlength_factors` are one, or one a wavelength. The modified
    Beer-Lambert law (Delpy et al., 1988), solved by least squares over the wavelengths:

        -ln(I / mean I) = ln(10) * distance * factor * (e_HbO * HbO + e_HbR * HbR)

    As in MNE, a negative intensity loses its sign and a zero becomes the faintest other value.
    """
    light = np.abs(np.asarray(intensity, dtype=np.float64))
    nanometres = np.asarray(wavelengths, dtype=np.float64).ravel()
    table = _extinction()
    if light.ndim != 3 or len(light) != len(nanometres) or len(set(nanometres)) < 2:
        raise InputError(
            f"{source} has intensities of shape {light.shape} at {listing(nanometres)} nm. "
            "Haemoglobin needs every channel at two or more wavelengths."
        )
    if not np.all((table[0, 0] <= nanometres) & (nanometres <= table[-1, 0])):
        raise InputError(
            f"{source} has wavelengths {listing(nanometres)}; "
            f"they must be from {table[0, 0]:g} to {table[-1, 0]:g} nm."
        )
    if not (np.isfinite(light).all() and light.any()):
        raise InputError(f"{source} has missing or no light intensities. Export it again.")
    metres = _positive(distance, light.shape[1], f"{source}: source-detector distances")
    factors = _positive(pathlength_factors, len(light), f"{source}: path-length factors")

    np.maximum(light, light.min(initial=np.inf, where=light > 0), out=light)
    density = -np.log(light / light.mean(axis=-1, keepdims=True))
    extinction = np.stack([np.interp(nanometres, table[:, 0], table[:, i]) for i in (1, 2)], 1)
    # The table is per cm and mol/l. ln(10) is rounded as MNE rounds it.
    absorption = 2.303 * 100 * 1e-6 * extinction * factors[:, None]
    hbo, hbr = np.tensordot(np.linalg.pinv(absorption), density, 1) / metres[:, None]
    return hbo.astype(np.float32), hbr.astype(np.float32)


def _positive(values: ArrayLike, count: int, what: str) -> np.ndarray:
    array = np.asarray(values, dtype=np.float64).ravel()
    if len(array) not in (1, count) or not np.all(np.isfinite(array) & (array > 0)):
        raise InputError(f"{what} must be 1 or {count} numbers above zero, not {listing(array)}.")
    return np.broadcast_to(array, count)


@cache
def _extinction() -> np.ndarray:
    """Prahl's table of nm, HbO and HbR, as MNE ships it; found without MNE's slow import."""
    package = find_spec("mne")
    assert package and package.origin
    path = Path(package.origin).parent / "data" / "extinction_coef.mat"
    return np.asarray(read_mat(path)["extinct_coef"], dtype=np.float64)
