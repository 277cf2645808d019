"""EEG or fNIRS in the Brain Imaging Data Structure, with events and channel types from sidecars."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from eegdl.discovery.dataset import (
    Dataset,
    LabelledRecording,
    Subjects,
    choose_subjects,
    subject_list,
)
from eegdl.errors import InputError, check_choice, listing, require
from eegdl.readers import formats
from eegdl.readers.events import sort_out
from eegdl.readers.from_mne import annotation_events
from eegdl.readers.guard import reading_with_mne
from eegdl.readers.recording import Recording
from eegdl.trials import Signal, natural_sorted

_ENDINGS = (".vhdr", ".edf", ".bdf", ".set", ".fif", ".snirf")


def entity(path: Path, key: str) -> str | None:
    match = re.search(rf"(?:^|_){key}-([^_.]+)", path.name)
    return match[1] if match else None


def find_recordings(root: Path) -> list[Path]:
    """The EEG recordings of a BIDS folder; without any, its fNIRS recordings."""
    for kind in ("eeg", "nirs"):
        patterns = (f"sub-*/{kind}/sub-*_{kind}.*", f"sub-*/ses-*/{kind}/sub-*_{kind}.*")
        paths = (path for pattern in patterns for path in root.glob(pattern))
        if found := [str(path) for path in paths if formats.ending(path) in _ENDINGS]:
            return [Path(name) for name in natural_sorted(found)]
    return []


def find(root: str | Path | None, subjects: Subjects = None, task: str | None = None) -> Dataset:
    """Find the recordings of one `task`, which may be left out if there is only one."""
    folder = Path(str(root)).expanduser()
    paths = [] if root is None else find_recordings(folder)
    if not paths:
        raise InputError(
            f"data.root={root} holds no BIDS recordings such as sub-01/eeg/sub-01_task-x_eeg.edf. "
            "Give the folder with dataset_description.json, or use data=files."
        )
    tasks = natural_sorted(entity(path, "task") or "" for path in paths)
    task = tasks[0] if task is None and len(tasks) == 1 else str(task)
    check_choice("data.task", task, tasks)
    paths = [path for path in paths if (entity(path, "task") or "") == task]
    ids = (str(entity(path, "sub")) for path in paths)
    chosen = choose_subjects(ids, subject_list(subjects), folder)
    paths = [path for path in paths if entity(path, "sub") in chosen]

    def recordings() -> Iterator[LabelledRecording]:
        for path in paths:
            runs = [other for other in paths if other.parent == path.parent]
            named = [entity(other, "run") for other in runs]
            unique = all(named) and len(set(named)) == len(named)
            run = entity(path, "run") if unique else str(runs.index(path) + 1)
            name = path.relative_to(folder).as_posix()
            yield LabelledRecording(
                (_read(path),), name, entity(path, "sub"), entity(path, "ses"), run
            )

    files = [file for path in paths for file in formats.companions(path)]
    # Sidecars are inherited from every level above a recording.
    levels = {folder / level for path in paths for level in path.relative_to(folder).parents}
    sidecars = [p for level in levels for p in level.glob("[!.]*") if p.suffix in (".tsv", ".json")]
    notes = [f"BIDS task {task}, from the {paths[0].parent.name} folders."]
    return Dataset(files + sorted(sidecars), recordings, notes=notes)


def read_recordings(path: str | Path) -> Iterator[LabelledRecording]:
    """Read one recording, with its sidecars if it lies in a BIDS folder."""
    file = formats.main_file(path).absolute()
    is_bids = entity(file, "sub") and file.parent.name in ("eeg", "nirs")
    yield LabelledRecording((_read(file) if is_bids else formats.read(path),), str(path))


def _read(path: Path) -> Recording:
    """Signals come through the checked readers; mne-bids adds what the sidecars say."""
    mne_bids = require("mne_bids", "bids")
    recording = formats.read(path)
    if not isinstance(recording, Recording):
        raise InputError(f"{path} holds cut trials, which BIDS does not allow. Use data=files.")
    with reading_with_mne(path, "BIDS") as said:
        bids_path = mne_bids.get_bids_path_from_fname(path.absolute(), check=False)
        raw = mne_bids.read_raw_bids(bids_path)
        sidecar = bids_path.find_matching_sidecar("events", ".tsv", on_error="ignore")
    signals = dict(recording.signals)
    if eeg := signals.get("eeg"):
        kinds = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
        picks = [i for i, name in enumerate(eeg.channels) if kinds.get(name, "eeg") == "eeg"]
        if not picks:
            raise InputError(f"{path}: its channels.tsv gives no channel the type EEG.")
        signals["eeg"] = Signal(eeg.data[picks], eeg.sfreq, tuple(eeg.channels[i] for i in picks))
    if raw.info["bads"]:
        said.append(
            f"It marks {listing(raw.info['bads'])} as bad; data.channels can leave them out."
        )
    events, gaps = sort_out(annotation_events(raw)) if sidecar else (recording.events, [])
    return replace(
        recording,
        signals=signals,
        events=events,
        gaps=sorted({*recording.gaps, *gaps}),
        warnings=[f"{path.name}: {text}" for text in dict.fromkeys(recording.warnings + said)],
    )
