"""Resting EEG of adolescents with and without schizophrenia (Borisov et al., Moscow State)."""

import zipfile
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from eegdl.datasets.download import Remote, unpack
from eegdl.datasets.finding import cache_notes, one_each
from eegdl.errors import InputError
from eegdl.layout.dataset import (
    Dataset,
    LabelledRecording,
    Subjects,
    choose_subjects,
    subject_list,
)
from eegdl.layout.walking import search
from eegdl.readers import formats

URL = "http://brain.bio.msu.ru/eeg_data/schizophrenia/"
CLASSES = ("norm", "sch")


def find(
    root: str | Path | None = None,
    subjects: Subjects = None,
    download: bool = True,
    mirror: str | None = None,
) -> Dataset:
    """Find norm/*.eea and sch/*.eea. Each file is one person, whose id is the file's stem."""
    remote = Remote("msu", URL, download=download, mirror=mirror, root=root)
    found = search(root, r"(?:(norm|sch)/)?([^/]+)\.eea")
    if loose := [path for match, path in found if not match[1]]:
        raise InputError(
            f"{loose[0]} is in neither a norm nor a sch folder, so its class is not known. "
            "Move it, or use data=files for folders of other names."
        )
    paths = one_each(((match[2], match[1].lower()), path) for match, path in found)
    paths = paths or _fetch(remote)
    chosen = choose_subjects((subject for subject, _ in paths), subject_list(subjects), "msu")
    keys = [(s, label) for label in CLASSES for s in chosen if (s, label) in paths]

    def recordings() -> Iterator[LabelledRecording]:
        for subject, label in keys:
            path = paths[subject, label]
            yield LabelledRecording(
                (formats.read(path),), f"{label}/{path.name}", subject, label=label
            )

    files = [paths[key] for key in keys]
    notes = cache_notes(files, root, remote.folder)
    return Dataset(files, recordings, notes=notes)


def _fetch(remote: Remote) -> dict[tuple[str, str], Path]:
    paths: dict[tuple[str, str], Path] = {}
    archives = remote.fetch([f"{label}.zip" for label in CLASSES])
    for label, archive in zip(CLASSES, archives, strict=True):
        with zipfile.ZipFile(archive) as packed:
            names = [PurePosixPath(name.replace("\\", "/")).name for name in packed.namelist()]
        wanted = [name for name in names if name.lower().endswith(".eea") and name[0] != "."]
        if not wanted:
            raise InputError(f"{archive} holds no .eea files. Delete it, and check data.mirror.")
        targets = {name: remote.folder / label / name for name in wanted}
        unpack(archive, targets)
        paths |= {(path.stem, label): path for path in targets.values()}
    return paths
