"""HbO and HbR in micromolar, from files that may not say their unit or their optodes' places."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from eegdl.errors import InputError
from eegdl.readers.options import ReadOptions, unit_factor

PATH_LENGTH_FACTOR = 6.0  # MNE's default: how much longer light's path is than the distance.
_LIKELY_MILLIMETRES = (7, 100)  # From the shortest of short channels to where no light arrives.
_PREFIXES = {"": 1e6, "m": 1e3, "u": 1.0, "n": 1e-3, "p": 1e-6, "f": 1e-9}
_LITRES = {"l": 1.0, "dm^3": 1.0, "m^3": 1e3}
_GIVE_DISTANCE = "Give the distance in millimetres, as in data.optode_distance=30."


def micromolar_factors(
    values: np.ndarray, units: list[str], options: ReadOptions, warnings: list[str]
) -> np.ndarray:
    """Each channel's factor: by its own unit, else `data.unit`, else the size of the values."""
    factors = np.array([options.factor("hbo", _stated_factor(unit), np.nan) for unit in units])
    if (unstated := np.isnan(factors)).any():
        spreads = np.ma.masked_invalid(values[unstated]).std(axis=1).filled(0)
        spread = np.median(spreads[spreads > 0]) if spreads.any() else 1.0
        # Haemoglobin varies by about a micromole a litre, and the units lie 1000 times apart.
        unit = "M" if spread < 5e-5 else "mM" if spread < 1e-2 else "uM"
        factors[unstated] = unit_factor(unit, "hbo")
        warnings.append(
            f"It gives no known unit for haemoglobin; data.unit={unit} is assumed, from the size "
            "of the values."
        )
    return factors


def _stated_factor(unit: str) -> float | None:
    plain = unit.strip().casefold().replace("\N{GREEK SMALL LETTER MU}", "u")
    if match := re.fullmatch(r"([munpf]?)(?:m|mol/(l|dm\^3|m\^3))", plain):
        return _PREFIXES[match[1]] / _LITRES[match[2] or "l"]
    return None


def as_haemoglobin(path: Path, raw: Any, options: ReadOptions, warnings: list[str]) -> Any:
    """Apply the modified Beer-Lambert law to intensity or optical density; pass on the rest."""
    kinds = raw.get_channel_types()
    picks = [i for i, kind in enumerate(kinds) if kind in ("fnirs_cw_amplitude", "fnirs_od")]
    if not picks:
        return raw
    raw = raw.copy()  # The optodes' positions are changed below, and the caller's must stay.
    light = [raw.info["chs"][i] for i in picks]
    options.effects.causes["unit"] = "Its haemoglobin is computed from light, which has no unit"
    # MNE keeps the source's position at 3:6 of `loc`, and the detector's at 6:9.
    stated = np.array([np.linalg.norm(each["loc"][3:6] - each["loc"][6:9]) for each in light])
    for channel, metres in zip(light, _distances(path, stated, options, warnings), strict=True):
        _set_distance(channel, metres)
    return _beer_lambert(raw, PATH_LENGTH_FACTOR)


def from_intensity(
    intensity: np.ndarray,
    wavelengths: Sequence[int],
    metres: float,
    path_length_factors: Sequence[float] | float = PATH_LENGTH_FACTOR,
) -> tuple[np.ndarray, np.ndarray]:
    """Convert an array of light intensity, as `as_haemoglobin` converts a recording.

    Args:
        intensity: (wavelengths, channels, time).
        wavelengths: in nanometres, in rising order.
        metres: the distance from each source to its detector.
        path_length_factors: one, or one for each wavelength.

    Returns:
        HbO and HbR, each (channels, time) in micromolar.
    """
    import mne

    _, n_channels, n_times = intensity.shape
    names = [f"S{i + 1}_D1 {nanometres}" for i in range(n_channels) for nanometres in wavelengths]
    info = mne.create_info(names, 1.0, "fnirs_cw_amplitude")
    for channel, nanometres in zip(info["chs"], list(wavelengths) * n_channels, strict=True):
        _set_distance(channel, metres)
        channel["loc"][9] = nanometres
    with mne.use_log_level("error"):
        raw = mne.io.RawArray(intensity.swapaxes(0, 1).reshape(-1, n_times), info)
        raw = _beer_lambert(raw, path_length_factors)
    hbo, hbr = ((1e6 * raw.get_data(kind)).astype(np.float32) for kind in ("hbo", "hbr"))
    return hbo, hbr


def _set_distance(channel: dict[str, Any], metres: float) -> None:
    channel["loc"][:9] = 0, 0, 0, 0, 0, 0, metres, 0, 0


def _beer_lambert(raw: Any, path_length_factors: Sequence[float] | float) -> Any:
    from mne.preprocessing import nirs

    if "fnirs_cw_amplitude" in raw:
        raw = nirs.optical_density(raw)
    return nirs.beer_lambert_law(raw, ppf=path_length_factors)


def _distances(
    path: Path, stated: np.ndarray, options: ReadOptions, warnings: list[str]
) -> np.ndarray:
    """Metres from source to detector; concentrations are inversely proportional to them."""
    if options.optode_distance is not None:
        options.use("optode_distance")
        return np.full(len(stated), options.optode_distance / 1000)
    known = np.isfinite(stated) & (stated > 0)
    if not known.any():
        raise InputError(
            f"{path} does not say how far its detectors are from their sources. {_GIVE_DISTANCE}"
        )
    usual = float(np.median(stated[known]))
    if not _LIKELY_MILLIMETRES[0] <= usual * 1000 <= _LIKELY_MILLIMETRES[1]:
        warnings.append(
            f"Its optodes seem {usual * 1000:.3g} mm apart, so its unit of length, and with it the "
            f"size of HbO and HbR, is probably wrong. {_GIVE_DISTANCE}"
        )
    if not known.all():
        warnings.append(
            f"{np.sum(~known)} channels have no optode positions, and get the usual distance of "
            f"the others, {usual * 1000:.3g} mm; data.optode_distance sets one for all."
        )
    return np.where(known, stated, usual)
