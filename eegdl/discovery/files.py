"""A user's own recordings: any folder, or one file, in the formats of `eegdl.readers`."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from eegdl.discovery.dataset import (
    Dataset,
    LabelledRecording,
    Subjects,
    choose_subjects,
    subject_list,
)
from eegdl.discovery.inference import Reader, infer, relative_name
from eegdl.discovery.manifest import Entry, find_manifest, read_manifest
from eegdl.discovery.walking import find_recordings
from eegdl.errors import InputError, check_choice, listing
from eegdl.readers import formats
from eegdl.readers.arrays import stored_subjects
from eegdl.readers.options import ReadOptions
from eegdl.readers.recording import Recording
from eegdl.trials import Trials


def find(
    root: str | Path | None,
    subjects: Subjects = None,
    labels: str = "auto",
    sfreq: float | None = None,
    unit: str | None = None,
    marker: str | None = None,
    encoding: str | None = None,
) -> Dataset:
    """Find the recordings under `root`, with their subjects, sessions, runs and labels."""
    check_choice("data.labels", labels, ("auto", "events", "folders"))
    options = ReadOptions(sfreq, unit, marker, encoding)
    if root is None:
        raise InputError("data=files needs data.root, the folder that holds your recordings.")
    root = Path(str(root)).expanduser()
    if not root.exists():
        raise InputError(f"data.root={root} does not exist. Give the folder of your recordings.")
    folder = root if root.is_dir() else root.parent
    read = partial(formats.read, sfreq=sfreq, unit=unit, marker=marker, encoding=encoding)
    notes: list[str] = []
    if manifest := find_manifest(root):
        entries = read_manifest(manifest, encoding, notes)
        _note_unlisted(folder, entries, notes)
    else:
        entries = [Entry(path) for path in find_recordings(root, notes)]
        _note_likely_mistakes(entries, notes)
    stated = entries[0]
    entries = infer(entries, folder, labels, read, notes)
    chosen = None
    if subjects is not None:
        ids = [_subjects(entry, stated) for entry in entries]
        chosen = choose_subjects(set().union(*ids), subject_list(subjects), root)
        entries = [e for e, own in zip(entries, ids, strict=True) if set(own) & set(chosen)]
    files = [file for e in entries for path in e.paths for file in formats.companions(path)]

    def recordings() -> Iterator[LabelledRecording]:
        for entry in entries:
            yield _labelled(entry, folder, read, stated, chosen, options.marker)

    return Dataset(
        list(dict.fromkeys(files + ([manifest] if manifest else []))),
        recordings,
        notes=notes,
    )


def read_recordings(
    path: str | Path,
    sfreq: float | None = None,
    unit: str | None = None,
    marker: str | None = None,
    encoding: str | None = None,
) -> Iterator[LabelledRecording]:
    """Read one file, which needs no labels."""
    content = formats.read(path, sfreq=sfreq, unit=unit, marker=marker, encoding=encoding)
    yield LabelledRecording((content,), str(path))


def _subjects(entry: Entry, stated: Entry) -> list[str]:
    may_name_its_own = not stated.subject and formats.ending(entry.path) in (".npz", ".mat")
    stored = stored_subjects(entry.path) if may_name_its_own else []
    return stored or [entry.subject or "1"]


def _labelled(
    entry: Entry,
    folder: Path,
    read: Reader,
    stated: Entry,
    chosen: list[str] | None,
    marker: str | None,
) -> LabelledRecording:
    """`stated` is a manifest row. Its columns win over a file's own, which win over names."""
    name = relative_name(entry.path, folder)
    devices = [
        _with_named_warnings(read(path), relative_name(path, folder)) for path in entry.paths
    ]
    first = devices[0]
    if entry.fnirs and ("eeg" not in first.signals or "eeg" in devices[1].signals):
        raise InputError(f"{name}: the manifest must give EEG under path and fNIRS under fnirs.")
    own: set[str] = set()
    if isinstance(first, Trials):
        own = {k for k in first.origin.options.get("columns", ()) if not getattr(stated, k)}
        if chosen is not None and "subject" in own:
            rows = first.table["subject"].isin(chosen).to_numpy()
            devices = [d[rows] if isinstance(d, Trials) else d for d in devices]
    elif marker is not None and entry.label is None and not first.events:
        raise InputError(
            f"{name} has no events in data.marker={marker}. It has: {listing(first.channels)}."
        )
    ids = {
        key: None if key in own else getattr(entry, key) for key in ("subject", "session", "run")
    }
    return LabelledRecording(
        tuple(devices), name, label=entry.label, held_out=entry.held_out, **ids
    )


def _with_named_warnings(content: Recording | Trials, name: str) -> Recording | Trials:
    warnings = content.origin.warnings if isinstance(content, Trials) else content.warnings
    warnings[:] = [f"{name}: {text}" for text in warnings]
    return content


def _note_unlisted(folder: Path, entries: list[Entry], notes: list[str]) -> None:
    listed = {path.resolve() for entry in entries for path in entry.paths}
    try:
        present = find_recordings(folder)
    except InputError:  # The manifest alone says what is read; it may point elsewhere.
        return
    if others := [relative_name(path, folder) for path in present if path.resolve() not in listed]:
        notes.append(f"Not in the manifest, and so not read: {listing(others, 5)}.")


def _note_likely_mistakes(entries: list[Entry], notes: list[str]) -> None:
    by_stem = defaultdict(list)
    for entry in entries:
        by_stem[entry.path.with_suffix("")].append(entry.path.name)
    if twins := [" and ".join(names) for names in by_stem.values() if len(names) > 1]:
        notes.append(
            f"{listing(twins, 3)} are read as separate runs. If they are one recording in two "
            "formats, remove one, or scores will be too high."
        )
    if any(stem.name.endswith(("_eeg", "_nirs")) and "_task-" in stem.name for stem in by_stem):
        notes.append("The names are those of BIDS; data=bids also reads the events.tsv files.")
