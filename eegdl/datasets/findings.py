"""What a file or folder holds, as plain values, and the `data.*` keys to train on it."""

from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from eegdl import catalogue
from eegdl.datasets.public_sets import PublicSet, recognise
from eegdl.errors import InputError, condensed, listing
from eegdl.guess import folder as files
from eegdl.guess import probing, suggesting
from eegdl.guess.outline import Outline, outline
from eegdl.layout import bids
from eegdl.layout.dataset import Dataset
from eegdl.layout.manifest import find_manifest
from eegdl.readers import formats, roles
from eegdl.readers.amending import is_unnamed
from eegdl.readers.options import reading_keys
from eegdl.trials import natural_sorted
from eegdl.words import typed

_GRAZ_SFREQ = 250.0
_MOST_PUBLIC_FILES = 60
_MOST_EXCERPTS = 6
_PUBLIC_KEYS = {"name", "sfreq", "unit", "marker", "encoding"}


@dataclass
class Findings:
    """`data` is the choice for training, with its `name`; it falls short if there is a `why_not`.

    `trials` has a row for each trial that the choice gives, where that is known.
    """

    facts: dict[str, Any]
    data: dict[str, Any]
    notes: list[str]
    outlines: list[Outline] = field(default_factory=list)
    trials: pd.DataFrame | None = None
    why_not: str | None = None


def describe(path: str | Path, **given: Any) -> Findings:
    """Read everything under `path`, and sum it up. The `data.*` keys `given` win over guesses."""
    path = Path(path).expanduser()
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the path.")
    may_be_public = not find_manifest(path) and "name" not in given and given.keys() <= _PUBLIC_KEYS
    public = recognise(path) if may_be_public else None
    if public and (path.is_dir() or public.name != "physionet"):
        return _describe_public(path, public, given)
    is_bids = (path / "dataset_description.json").is_file() and bids.find_recordings(path)
    keys = {"name": "bids" if is_bids and "pattern" not in given else "files", "root": str(path)}
    notes: list[str] = []
    find: Callable[..., Dataset]
    if (keys | given)["name"] == "bids":
        find, keys = bids.find, probing.probe_bids(path, keys | given, notes)
    else:
        find, keys = files.find, probing.probe_files(path, keys | given, notes)
    dataset = catalogue.call(find, keys, reading_keys(keys))
    outlines = _outlines(dataset)
    found = Findings(_facts(path, outlines), keys, dataset.notes + notes, outlines)
    try:
        keys |= suggesting.signal_keys(outlines, keys, found.notes) | keys
        needed, found.trials = suggesting.trial_keys(outlines, keys, found.notes)
        keys |= needed | keys
    except InputError as error:
        found.why_not = str(error)
    _note_channels(found)
    return found


def _outlines(dataset: Dataset) -> list[Outline]:
    outlines, shown = [], set[str | None]()
    for labelled in dataset.recordings():
        is_new = labelled.subject not in shown and len(shown) < _MOST_EXCERPTS
        outlines.append(outline(labelled, with_excerpt=is_new))
        if is_new:
            shown.add(labelled.subject)
    return outlines


def _note_channels(found: Findings) -> None:
    first = found.outlines[0]
    read = [name for names in first.channels.values() for name in names]
    wanted = found.data.get("channels")
    used = wanted if isinstance(wanted, list) else list(dict.fromkeys(read))
    found.facts["signal_channels"] = used
    others = [name for name in first.all_channels if name not in read and not roles.is_marker(name)]
    if others and "eeg" in first.channels:
        word = "data.channels"
        if len(used) < 8 and (aux := [name for name in others if "aux" in name.casefold()]):
            word = typed(word, [*used, aux[0]])
        found.notes.append(
            f"Not taken for EEG: {listing(others, 12)}. To use one, name it in {word}."
        )
    if all(map(is_unnamed, first.channels.values())):
        found.notes.append("The channels have no names; data.channel_names gives them some.")


def _facts(path: Path, outlines: list[Outline]) -> dict[str, Any]:
    names = list(dict.fromkeys(each.labelled.file for each in outlines))
    kinds = {formats.FORMATS[formats.ending(Path(name))][0] for name in names}
    events = Counter(event.name for each in outlines for event in each.events)
    cut = [each.cut for each in outlines if each.cut is not None]
    events.update(label for table in cut for label in table["label"] if label)
    facts: dict[str, Any] = {
        "path": str(path),
        "format": ", ".join(sorted(kinds)),
        "modalities": list(dict.fromkeys(m for each in outlines for m in each.channels)),
        "events": _in_order(events),
        "warnings": condensed(text for each in outlines for text in each.warnings),
    }
    used = (name for each in outlines for own in each.channels.values() for name in own)
    facts["channels"] = facts["signal_channels"] = list(dict.fromkeys(used))
    if len(outlines) == 1:
        facts |= _one_recording(outlines[0])
    cues = {event: label for each in outlines for event, label in each.cues.items()}
    if named := {name: cues[name] for name in events if cues.get(name, name) not in (name, "")}:
        facts["cues"] = named
    if path.is_dir() or find_manifest(path):
        facts |= {
            "files": names,
            "subjects": _ids(outlines, "subject"),
            "sessions": _ids(outlines, "session"),
            "labels": _in_order(Counter(t.labelled.label for t in outlines if t.labelled.label)),
            "rates": sorted({float(rate) for each in outlines for rate in each.rates.values()}),
        }
    return facts


def _ids(outlines: list[Outline], key: str) -> list[str]:
    ids: set[str] = set()
    for each in outlines:
        stated = getattr(each.labelled, key)
        ids.update([stated or "1"] if stated or each.cut is None else each.cut[key])
    return natural_sorted(ids)


def _one_recording(only: Outline) -> dict[str, Any]:
    facts = {"sfreq": float(next(iter(only.rates.values()))), "channels": list(only.all_channels)}
    if only.cut is None:
        return facts | {"duration": only.duration}
    return facts | {
        "duration": len(only.cut) * only.duration,
        "trials": len(only.cut),
        "window": [only.tmin, only.tmin + only.duration],
    }


def _in_order(counts: Counter[str]) -> dict[str, int]:
    return {name: counts[name] for name in natural_sorted(counts)}


def _describe_public(path: Path, public: PublicSet, options: dict[str, Any]) -> Findings:
    """A public set's own loader knows its labels and split; the general readers give the rest."""
    root = path if path.is_dir() else path.parent
    notes = [f"The names and content are those of the public set {public.name}."]
    sample, outlines = public.files[:_MOST_PUBLIC_FILES], []
    if standard := [file for file in sample if formats.ending(file) in (".gdf", ".edf")]:
        outlines = _outlines(_each_alone(standard, options))
    elif public.name.startswith("bci"):
        with suppress(InputError):  # Only the form with cut trials is a general array file.
            outlines = _outlines(_each_alone(sample, {"sfreq": _GRAZ_SFREQ} | options))
    facts: dict[str, Any] = {"path": str(path), "format": public.name, "warnings": []}
    if outlines:
        facts = _facts(path, outlines)
        if sample != public.files:
            notes.append(f"Events and rates are those of the first {len(sample)} files.")
    facts["files"] = [file.relative_to(root).as_posix() for file in public.files]
    facts["subjects"] = [str(subject) for subject in public.subjects]
    data: dict[str, Any] = {"name": public.name, "root": str(root)}
    if not path.is_dir():
        data["subjects"] = public.subjects
    return Findings(facts, data, notes, outlines)


def _each_alone(paths: list[Path], options: dict[str, Any]) -> Dataset:
    return Dataset(
        paths, lambda: (t for path in paths for t in files.find(path, **options).recordings())
    )
