"""The paragraph on preprocessing in a run's Methods text."""

from eegdl.preprocessing.filtering import BUTTERWORTH_ORDER
from eegdl.report.text import as_option
from eegdl.runs.folder import Run
from eegdl.trials import MODALITIES


def preprocessing_text(run: Run) -> list[str]:
    data = run.provenance["data"]
    done, texts = data["preprocessing"], []
    if reference := done.get("reference"):
        to = "the average of its channels" if reference == "average" else as_option(reference)
        texts.append(f"The EEG was re-referenced to {to}.")
    way = "forwards only" if done.get("causal") else "forwards and backwards"
    for modality, (low, high) in (done.get("bandpass") or {}).items():
        band = (
            f"high-pass filtered at {low:g}" if high is None else f"filtered to {low:g} to {high:g}"
        )
        texts.append(
            f"The {MODALITIES[modality]} was {band} Hz (Butterworth, "
            f"order {BUTTERWORTH_ORDER}, {way})."
        )
    if done.get("notch"):
        texts.append(f"A notch filter removed {done['notch']:g} Hz from the EEG.")
    if done and not texts:
        texts.append("No filter or new reference was applied before the transform.")
    if run.config["data"].get("resample"):
        texts.append("Signals were resampled to the rates above.")
    if window := done.get("window"):
        origin = "the recording's start" if done.get("resting") else "the cue"
        texts.append(f"Trials ran from {window[0]:g} to {window[1]:g} s after {origin}.")
    if baseline := done.get("baseline"):
        texts.append(f"The mean from {baseline[0]:g} to {baseline[1]:g} s was subtracted.")
    if segment := done.get("segment"):
        step = done.get("step") or segment
        texts.append(f"Each trial was cut into windows of {segment:g} s, one every {step:g} s.")
    if done.get("reject"):
        texts.append(f"EEG above {done['reject']:g} µV peak to peak was rejected.")
    if done.get("drop_artefacts"):
        texts.append("Trials flagged as artefacts were dropped.")
    if "adapted" in run.metrics["marks"]:
        texts.append("Each session was aligned using its own unlabelled trials, tested ones too.")
    return texts
