"""The ten labelled sets of the benchmarks: how each is read, and how it is split."""

from pathlib import Path
from typing import Any

import eegdl

_ALZHEIMER = "C3 C4 Cz F3 F4 F7 F8 Fp1 Fp2 Fz O1 O2 P3 P4 Pz T3 T4 T5 T6"
SETS: dict[str, tuple[dict[str, Any], Any]] = {
    "bci2b_epochs": ({"name": "bci2b"}, "holdout"),
    "physionet": ({"name": "physionet"}, "cross_run"),
    "openbci_mi": (
        {"name": "bids", "events": ["OVTK_GDF_Right", "OVTK_GDF_Tongue"], "window": [0, 4]},
        "cross_run",
    ),
    "exo_ssvep": ({"events": [1, 2, 3, 4], "window": [0, 5], "scale": 0.001}, "cross_run"),
    "muse_n170": (
        {"events": {1: "house", 2: "face"}, "window": [0, 0.8], "bandpass": [1, 30]},
        "cross_run",
    ),
    "gtec_p300": (
        {
            "variables": {"eeg": "y", "trigger": "trig", "sfreq": "fs"},
            "events": [1, -1],
            "window": [0, 0.8],
            "pause": 1,
        },
        "cross_run",
    ),
    "msu_schizophrenia": ({"name": "msu"}, "kfold"),
    "eegmat": ({"pattern": "Subject{subject}_{label}.edf"}, {"name": "cross_subject", "folds": 5}),
    "alzheimer_fsu": (
        {
            "pattern": "{label}/Eyes_closed/Paciente{label+subject}/{channel}.txt",
            "channels": _ALZHEIMER.split(),
            "sfreq": 128,
        },
        "kfold",
    ),
    "shin_nirs_arithmetic": ({}, "cross_session"),
}
FLICKERS = {"exo_ssvep": [13.0, 17.0, 21.0]}
"""Only the standard pipelines are told these."""


def load(data: Path, name: str) -> tuple[eegdl.Trials, Any]:
    """The trials of the folder `name`, and their protocol."""
    keys, protocol = SETS[name]
    return eegdl.load({"name": "files"} | keys, root=data / name), protocol
