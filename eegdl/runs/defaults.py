"""Defaults that depend on the data, or on the release that began the run's folder."""

from pathlib import Path
from typing import Any

from eegdl import catalogue
from eegdl.catalogue import Spec
from eegdl.runs.folder import read_provenance
from eegdl.runs.settings import Settings
from eegdl.training.plan import Plan, make_plan
from eegdl.trials import Trials

DENSE_MONTAGE = 9

_FIRST_RELEASE: dict[str, dict[str, Any]] = {
    "cnn2d_arch2": {"epochs": 15, "lr": 0.0003, "average": 0.0, "recombine": 0.5, "shift": 0.05},
    "cnn2d_arch1": {"epochs": 15},
    "cnn_tfdf_paper": {"lr": 0.001},
    **{name: {"epochs": 20} for name in ("cnn1d_arch1", "cnn1d_arch2", "cnn_tfdf")},
}
"""The models' defaults that have changed since."""


def with_defaults(settings: Settings, trials: Trials) -> tuple[Plan, Spec, list[str]]:
    """The plan and the protocol to run, and what to tell the user of them."""
    if (stored := _begun_by_first_release(settings)) is not None:
        return *_as_begun(settings, stored), []
    plan, notes = settings.plan, list[str]()
    if plan.transform is None or plan.family != "network" or settings.start:
        return plan, settings.protocol, notes
    transform, given = plan.transform, catalogue.split_spec(settings.transform)
    is_ours = not (plan.model.is_outside or transform.is_outside)
    eeg = trials.signals.get("eeg")
    if not is_ours or eeg is None or "eeg" not in str(transform.options["modalities"] or "eeg"):
        return plan, settings.protocol, notes
    spec, band = transform.spec(), (trials.origin.preprocessing.get("bandpass") or {}).get("eeg")
    loses_phase = transform.target.kind == "image" and transform.target.log_scale
    if loses_phase and spec["spatial"] is None and len(eeg.channels) >= DENSE_MONTAGE:
        spec["spatial"] = "csp"
        notes.append(
            f"The {len(eeg.channels)} EEG channels pass through CSP filters, fitted on each "
            "training side, since a network cannot form them from magnitudes. To keep the "
            "channels, give transform.spatial=none."
        )
    elif transform.name == "filtered" and given == (None, {}) and band == spec["band"]:
        spec = {"name": "raw"}
        notes.append("data.bandpass has filtered the signal already, so the transform is raw.")
    return make_plan(**plan.specs() | {"transform": spec}), settings.protocol, notes


def _begun_by_first_release(settings: Settings) -> dict[str, Any] | None:
    folder = Path(str(settings.out)).expanduser()
    if settings.out is None or not (folder / "provenance.json").is_file():
        return None
    stored = read_provenance(folder)["config"]
    return None if "unordered" in stored["protocol"] else stored


def _as_begun(settings: Settings, stored: dict[str, Any]) -> tuple[Plan, Spec]:
    """The same command must still resume its folder, so it gets the defaults of that time."""
    specs, given = settings.plan.specs(), catalogue.split_spec(settings.model)[1]
    if not settings.start and (earlier := _FIRST_RELEASE.get(settings.plan.model.name)):
        specs["model"] |= earlier | {"steps": None} | given
        if specs["transform"]["name"] == "scalogram":
            own = catalogue.split_spec(settings.transform)[1]
            specs["transform"] |= {"wavelet": "cgau", "size": [64, 64]} | own
    if specs["transform"]:
        specs["transform"]["fnirs"] = None
    name, options = catalogue.split_spec(settings.protocol)
    was_kfold = name is None and stored["protocol"]["name"] == "kfold"
    return make_plan(**specs), options | {"name": "kfold"} if was_kfold else settings.protocol
