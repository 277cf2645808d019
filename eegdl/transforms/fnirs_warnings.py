"""Warnings of a transform that removes the haemodynamic response, or has options without effect."""

from collections.abc import Collection, Mapping
from typing import Any

from eegdl.catalogue import Choice
from eegdl.preprocessing.steps.bandpass import removes_response
from eegdl.transforms.connectivity import NAMED_BANDS, chosen_bands
from eegdl.transforms.frontend import Frontend
from eegdl.transforms.scope import SCOPE_KEYS, filter_bands, for_modality
from eegdl.words import typed

RESPONSE_PEAK_SECONDS = 5.0  # The haemodynamic response peaks about this long after the cue.

_BAND_OPTIONS = ("band", "bands", "nirs_bands", "fmin")
_FILTER_OPTIONS = ("order", "rate")


def transform_warnings(frontend: Frontend, given: Mapping[str, Any]) -> list[str]:
    """Check a transform that gets fNIRS; `given` are the options that the user gave."""
    choice = frontend.choice
    fnirs = [modality for modality in frontend.layouts if modality != "eeg"]
    if choice.is_outside:
        text = "transform.fnirs is not used by your own transform, which can take a `modality`."
        return [text] if given.get("fnirs") else []
    on_fnirs = for_modality(choice, fnirs[0])
    texts = _band_warnings(on_fnirs, given.get("fnirs") or {})
    if "eeg" not in frontend.layouts:
        return texts + _unused_options(choice, on_fnirs, given.keys() - SCOPE_KEYS)
    at, crop = frontend.layouts[fnirs[0]], choice.options["crop"]
    if crop and crop[1] < RESPONSE_PEAK_SECONDS <= at.tmin + at.n_times / at.sfreq:
        texts.append(
            f"transform.crop also ends the fNIRS at {crop[1]:g} s, before the haemodynamic "
            f"response peaks. Let it end after {RESPONSE_PEAK_SECONDS:g} s, or use model=auto."
        )
    return texts


def _band_warnings(on_fnirs: Choice, given_for_fnirs: Collection[str]) -> list[str]:
    """A band inside `transform.fnirs` was chosen for fNIRS, so it needs no warning."""
    key = next((key for key in _BAND_OPTIONS if on_fnirs.options.get(key)), None)
    if key is None or key in given_for_fnirs:
        return []
    value = on_fnirs.options[key]
    slow: dict[str, Any]
    if key == "fmin":
        lowest, slow = value, on_fnirs.entry["_fnirs_"]
    elif key == "band" and not on_fnirs.target.filter_option:
        lowest, slow = min(NAMED_BANDS[name][0] for name in chosen_bands(value)), {key: "slow"}
    else:
        lowest = min(low for low, _ in filter_bands(value))
        slow = {key: [0, 0.2] if key == "band" else [[0, 0.2]]}
    remedy = f"Give the fNIRS a band of its own, as in {typed('transform.fnirs', slow)}."
    return removes_response(f"transform.{key}", lowest, remedy)


def _unused_options(choice: Choice, on_fnirs: Choice, keys: Collection[str]) -> list[str]:
    """Warn of each of the options `keys` that only EEG would get, where there is none."""
    band_key = on_fnirs.target.filter_option
    is_unfiltered = bool(band_key) and on_fnirs.options[band_key] is None
    texts = []
    for key in sorted(keys):
        differs = on_fnirs.options.get(key) != choice.options[key]
        if differs and key == band_key and key not in (choice.options["fnirs"] or ()):
            why = "it has a band that is too high for this fNIRS. Give one below 1 Hz"
        elif is_unfiltered and key in _FILTER_OPTIONS:
            why = f"the fNIRS is not filtered. Also give transform.{band_key}"
        elif key.startswith("eeg_"):
            why = "there is no EEG. The bands of fNIRS are in transform.nirs_bands"
        elif differs:
            why = f"fNIRS gets {typed('transform.fnirs', choice.options['fnirs'])}. Change that"
        else:
            continue
        texts.append(f"transform.{key} is not used, as {why}.")
    return texts
