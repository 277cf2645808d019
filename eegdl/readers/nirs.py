"""SNIRF files and NIRx folders. Raw intensity becomes HbO and HbR."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from eegdl.readers.from_mne import to_recording
from eegdl.readers.guard import reading_with_mne
from eegdl.readers.limits import check_size
from eegdl.readers.matlab import member, stored_size
from eegdl.readers.options import ReadOptions
from eegdl.readers.recording import Recording

PATH_LENGTH_FACTOR = 6.0
_NIRX_ENDINGS = (
    *(".avg", ".dat", ".evt", ".hdr", ".inf", ".json", ".nirs", ".set", ".snirf", ".tpl", ".tri"),
    *(".wl1", ".wl2", ".nosatflags_wl1", ".nosatflags_wl2", "config.txt", "probeinfo.mat"),
)
_MOST_SNIRF_OBJECTS = 1_000_000


def companions(path: Path) -> list[Path]:
    if path.suffix.lower() != ".hdr":
        return []
    return sorted(p for p in path.parent.glob("[!.]*") if p.name.lower().endswith(_NIRX_ENDINGS))


def read(path: Path, options: ReadOptions) -> Recording:
    import mne

    is_snirf = path.suffix.lower() == ".snirf"
    with reading_with_mne(path, "SNIRF" if is_snirf else "NIRx") as said:
        if is_snirf:
            _check_snirf_size(path)
        raw = mne.io.read_raw_snirf(path) if is_snirf else mne.io.read_raw_nirx(path)
        channels = tuple(raw.ch_names)
        recording = to_recording(path, as_haemoglobin(raw), options)
    return replace(recording, channels=channels, warnings=recording.warnings + said)


def as_haemoglobin(raw: Any) -> Any:
    """Apply the modified Beer-Lambert law to intensity or optical density; pass on the rest."""
    from mne.preprocessing import nirs

    if "fnirs_cw_amplitude" in raw:
        raw = nirs.optical_density(raw)
    return nirs.beer_lambert_law(raw, ppf=PATH_LENGTH_FACTOR) if "fnirs_od" in raw else raw


def _check_snirf_size(path: Path) -> None:
    import h5py

    with h5py.File(path, "r") as file:
        waiting, n_values = [file], 0
        for _ in range(_MOST_SNIRF_OBJECTS):
            if not waiting:
                return
            node = waiting.pop()
            if isinstance(node, h5py.Group):
                waiting += [member(node, name) for name in node]
            elif isinstance(node, h5py.Dataset) and node.shape is not None:
                n_values += stored_size(node)
                check_size(path, n_values)
    raise ValueError(f"it holds over {_MOST_SNIRF_OBJECTS} objects")
