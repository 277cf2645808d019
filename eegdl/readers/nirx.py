"""NIRx folders, from NIRStar or Aurora. Raw intensity becomes HbO and HbR."""

from pathlib import Path

from eegdl.readers.from_mne import to_recording
from eegdl.readers.guard import reading_with_mne
from eegdl.readers.options import ReadOptions
from eegdl.readers.recording import Recording

_ENDINGS = (
    *(".avg", ".dat", ".evt", ".hdr", ".inf", ".json", ".nirs", ".set", ".snirf", ".tpl", ".tri"),
    *(".wl1", ".wl2", ".nosatflags_wl1", ".nosatflags_wl2", "config.txt", "probeinfo.mat"),
    "digpts.txt",
)


def companions(path: Path) -> list[Path]:
    return sorted(p for p in path.parent.glob("[!.]*") if p.name.lower().endswith(_ENDINGS))


def read(path: Path, options: ReadOptions) -> Recording:
    import mne

    with reading_with_mne(path, "NIRx") as said:
        recording = to_recording(path, mne.io.read_raw_nirx(path), options)
    recording.warnings.extend(said)
    return recording
