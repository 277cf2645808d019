"""What a file or folder holds, as plain values, and how to train on it."""

from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any

from eegdl.discovery import bids, files
from eegdl.discovery.dataset import Dataset
from eegdl.discovery.manifest import find_manifest
from eegdl.discovery.public_sets import PublicSet, recognise
from eegdl.discovery.suggesting import Outline, as_override, outline, suggest
from eegdl.errors import InputError
from eegdl.readers import formats
from eegdl.readers.recording import Recording
from eegdl.trials import Trials, natural_sorted

_GRAZ_SFREQ = 250.0
_MOST_PUBLIC_FILES = 60


def describe(
    path: str | Path,
    *,
    sfreq: float | None = None,
    unit: str | None = None,
    marker: str | None = None,
    encoding: str | None = None,
) -> dict[str, Any]:
    """Read everything under `path` and sum it up.

    `overrides` are those of a training command, or None with the reason in `why_not`.
    """
    path = Path(path).expanduser()
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the path.")
    given = {"sfreq": sfreq, "unit": unit, "marker": marker, "encoding": encoding}
    options: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
    public = None if find_manifest(path) else recognise(path)
    if public and (path.is_dir() or public.name != "physionet"):
        return _describe_public(path, public, options)
    if (path / "dataset_description.json").is_file() and (found := bids.find_recordings(path)):
        tasks = Counter(bids.entity(file, "task") for file in found)
        options = {"task": tasks.most_common(1)[0][0]} if len(tasks) > 1 else {}
        name, dataset = "bids", bids.find(path, **options)
        if options:
            dataset.notes.append(f"Its tasks are {', '.join(map(str, tasks))}; see data.task.")
    else:
        name, dataset = "files", files.find(path, **options)
    facts, outlines = _facts(path, dataset)
    chosen = [
        f"data.{key}={as_override(value)}" for key, value in ({"root": str(path)} | options).items()
    ]
    try:
        needed = suggest(outlines)
    except InputError as error:
        return facts | {"overrides": None, "why_not": str(error)}
    return facts | {"overrides": [f"data={name}", *chosen, *needed, "model=auto"]}


def _facts(path: Path, dataset: Dataset) -> tuple[dict[str, Any], list[Outline]]:
    outlines, warnings = [], []
    events: Counter[str] = Counter()
    for labelled in dataset.recordings():
        outlines.append(outline(labelled))
        single = _one_recording(labelled.devices[0])
        events.update(single["events"])
        for device in labelled.devices:
            warnings += device.origin.warnings if isinstance(device, Trials) else device.warnings
            if isinstance(device, Recording) and device.gaps:
                warnings.append(f"{labelled.file} has {len(device.gaps)} gaps in time.")
    names = [each.labelled.file for each in outlines]
    kinds = {formats.FORMATS[formats.ending(Path(name))][0] for name in names}
    facts: dict[str, Any] = {
        "path": str(path),
        "format": ", ".join(sorted(kinds)),
        "modalities": list(dict.fromkeys(m for each in outlines for m in each.channels)),
        "events": _in_order(events),
        "warnings": warnings,
    }
    if len(outlines) == 1:
        facts |= single
    else:
        used = (name for each in outlines for own in each.channels.values() for name in own)
        facts["channels"] = list(dict.fromkeys(used))
    cues = {event: label for each in outlines for event, label in each.cues.items()}
    if named := {
        event: cues[event] for event in events if cues.get(event, event) not in (event, "")
    }:
        facts["cues"] = named
    if path.is_dir() or find_manifest(path):
        subjects = {mark[0] for each in outlines for mark in each.marks}
        facts |= {
            "files": names,
            "subjects": natural_sorted(
                subjects | {t.labelled.subject for t in outlines if t.labelled.subject}
            ),
            "sessions": natural_sorted(name for each in outlines for name in each.sessions),
            "labels": _in_order(Counter(t.labelled.label for t in outlines if t.labelled.label)),
            "rates": sorted({float(rate) for each in outlines for rate in each.rates.values()}),
            "notes": dataset.notes,
        }
    return facts, outlines


def _one_recording(content: Recording | Trials) -> dict[str, Any]:
    signal = next(iter(content.signals.values()))
    used = list(dict.fromkeys(name for s in content.signals.values() for name in s.channels))
    facts = {"sfreq": float(signal.sfreq), "channels": used, "signal_channels": used}
    if isinstance(content, Trials):
        return facts | {
            "duration": len(content) * signal.duration,
            "events": _in_order(Counter(label for label in content.table["label"] if label)),
            "trials": len(content),
            "window": [signal.tmin, signal.tmin + signal.duration],
        }
    return facts | {
        "channels": list(content.channels) or used,
        "duration": signal.duration,
        "events": _in_order(Counter(event.name for event in content.events)),
    }


def _in_order(counts: Counter[str]) -> dict[str, int]:
    return {name: counts[name] for name in natural_sorted(counts)}


def _describe_public(path: Path, public: PublicSet, options: dict[str, Any]) -> dict[str, Any]:
    """A public set's own loader knows its labels and split; the general readers give the rest."""
    root = path if path.is_dir() else path.parent
    facts: dict[str, Any] = {"path": str(path), "format": public.name, "warnings": []}
    notes = [f"The names and content are those of the public set {public.name}."]
    sample = public.files[:_MOST_PUBLIC_FILES]
    if standard := [file for file in sample if formats.ending(file) in (".gdf", ".edf")]:
        facts = _facts(path, _each_alone(standard, options))[0]
    elif public.name.startswith("bci"):
        with suppress(InputError):  # Only the form with cut trials is a general array file.
            facts = _facts(path, _each_alone(sample, {"sfreq": _GRAZ_SFREQ} | options))[0]
    if "events" in facts and sample != public.files:
        notes.append(f"Events and rates are those of the first {len(sample)} files.")
    overrides = [f"data={public.name}", f"data.root={as_override(str(root))}"]
    if not path.is_dir():
        overrides.append(f"data.subjects={as_override(public.subjects)}")
    return facts | {
        "files": [file.relative_to(root).as_posix() for file in public.files],
        "subjects": [str(subject) for subject in public.subjects],
        "notes": notes,
        "overrides": [*overrides, "model=auto"],
    }


def _each_alone(paths: list[Path], options: dict[str, Any]) -> Dataset:
    return Dataset(
        paths, lambda: (t for path in paths for t in files.find(path, **options).recordings())
    )
