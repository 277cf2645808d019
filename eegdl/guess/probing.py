"""Finding out how a folder must be read, from its names and a few of its files."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from eegdl import catalogue
from eegdl.channels import canonical
from eegdl.errors import InputError, listing
from eegdl.guess import folder as files
from eegdl.guess.arrays import choose_variables
from eegdl.guess.events import as_marks, guess_classes, sounds_like
from eegdl.guess.ids import UNSURE, has_one_channel, relative_name
from eegdl.guess.paths import GuessedPattern, guess_pattern
from eegdl.layout import bids, naming, participants
from eegdl.layout.manifest import Entry, find_manifest, read_manifest
from eegdl.layout.pattern import Pattern
from eegdl.layout.reading import Reader
from eegdl.layout.walking import find_recordings
from eegdl.readers import event_files, event_tables, formats, roles, variables
from eegdl.readers.amending import is_unnamed
from eegdl.readers.channel_faults import code_channels
from eegdl.readers.options import ReadOptions
from eegdl.readers.recording import Recording
from eegdl.trials import Trials, natural_sorted
from eegdl.words import typed

_SAMPLES, _MOST_STRAYS = 4, 10
_SAMPLE_BYTES = 40 * 2**20
_RAW = re.compile(r"(?<![a-z])(raw(data)?|unprocessed|unfiltered)(?![a-z])")
_PROCESSED = re.compile(r"(?<![a-z])((pre)?proc(essed)?|filtered|clean(ed)?|derivatives)(?![a-z])")
_VAGUE_ID = re.compile(r"(?i)p?id|name")
_SHORTEST_PERSON = 8  # Seconds; shorter stretches are likelier to be trials.
_GENERAL = (*formats.TABLES, *variables.ENDINGS)
"""Endings of files that may hold anything."""

Keys = dict[str, Any]


class _Sample:
    """A few recordings from across the folder, read under some `data.*` keys."""

    def __init__(self, paths: Sequence[Path], keys: Keys) -> None:
        n_files = min(_SAMPLES, len(paths), _SAMPLE_BYTES // (paths[0].stat().st_size + 1) + 1)
        self.paths = [paths[i * len(paths) // n_files] for i in range(n_files)]
        self.options = catalogue.call(ReadOptions, keys)
        self.event_files = [
            bids.event_file(path, self.options)
            if keys["name"] == "bids"
            else event_files.find(path, self.options)
            for path in self.paths
        ]
        self.contents = list(map(Reader(self.options).file, self.paths, self.event_files))

    def pools_people(self) -> bool:
        return any(isinstance(x, Recording) and len(x.subjects) > 1 for x in self.contents)

    def has_labels(self, for_sure: bool = True) -> bool:
        """Whether the files hold classes of their own, as cues or as a label for all samples."""
        if any(isinstance(each, Trials) and each.classes for each in self.contents):
            return True
        recordings = [each for each in self.contents if isinstance(each, Recording)]
        if any(name != label for each in recordings for name, label in each.cues.items()):
            return True
        if recordings and all(map(_is_labelled_throughout, recordings)):
            return True
        guess = guess_classes(as_marks([each.events for each in recordings]))
        return guess is not None and not (for_sure and guess.doubt)


def _is_labelled_throughout(recording: Recording) -> bool:
    duration = min(signal.duration for signal in recording.signals.values())
    return [round(event.duration / duration, 2) for event in recording.events] == [1]


def probe_bids(root: Path, given: Keys, notes: list[str]) -> Keys:
    """Add to `given` the task, and where the labels are if the events hold none."""
    keys, paths = dict(given), bids.find_recordings(root)
    tasks = Counter(bids.entity(path, "task") for path in paths)
    if "task" in keys or "labels" in keys or not paths:
        task = keys.get("task")
    else:
        task = tasks.most_common(1)[0][0]
    own = [path for path in paths if bids.entity(path, "task") == task] or paths
    if not own:
        return keys
    if "labels" not in keys and "events" not in keys:
        has_labels = _find_events(own, keys, _Sample(own, keys), notes)
        sessions = {bids.entity(path, "ses") for path in own}
        others = participants.class_columns(root, keys.get("encoding"))
        others += ["task"] if len(tasks) > 1 and "task" not in keys else []
        others += ["session"] if len(sessions) > 1 and not has_labels else []
        _choose_labels(others, has_labels, keys, notes)
    if len(tasks) > 1 and "task" not in keys and keys.get("labels") != "task":
        keys["task"] = tasks.most_common(1)[0][0]
        notes.append(f"Its tasks are {listing(tasks)}; see data.task.")
    return keys


def probe_files(root: Path, given: Keys, notes: list[str]) -> Keys:
    """Add to `given` the variables, the source of events, the pattern and the labels."""
    keys, manifest = dict(given), find_manifest(root)
    folder = root if root.is_dir() else root.parent
    pattern = Pattern(keys["pattern"]) if "pattern" in keys else None
    if manifest:
        paths = [entry.path for entry in read_manifest(manifest, keys.get("encoding"), [])]
    else:
        paths = find_recordings(root, None, catalogue.call(ReadOptions, keys), pattern)
    if pattern:
        paths = [path for path in paths if pattern.search(path.absolute().as_posix())] or paths
    stage = None if manifest or pattern else _raw_folder(paths, folder, notes)
    if stage:
        paths = [path for path in paths if stage in path.relative_to(folder).parts]
        keys["pattern"] = f"{stage}/**/*"  # Unless the names say more.
    copies = [] if manifest or pattern else _copies(paths, folder)
    usual, suspects = _usual_files([path for path in paths if path not in copies])
    if formats.ending(usual[0]) in variables.ENDINGS and "variables" not in keys:
        keys |= choose_variables(usual, notes)
    if "event_file" not in keys and (logs := _event_file(usual, suspects + copies)):
        keys["event_file"] = logs
        kept = set(find_recordings(root, None, catalogue.call(ReadOptions, keys), pattern))
        paths = [path for path in paths if path in kept]
    sample = _Sample(usual, keys)
    if len(usual) == 1 and not manifest and not pattern and "variables" not in keys:
        keys |= _column_of_people(sample, keys, notes)
    has_labels = "events" in keys or _find_events(usual, keys, sample, notes)
    if manifest or not root.is_dir():
        return keys
    if "labels" not in keys and not (pattern and "label" in pattern.fields):
        _choose_labels(
            participants.class_columns(folder, keys.get("encoding")), has_labels, keys, notes
        )
    if pattern:
        return keys
    present = set(paths)
    if copies := [path for path in copies if path in present]:
        notes.append(
            f"{UNSURE}Are {listing((path.name for path in copies), 3)} copies in another format? "
            "They are taken to be, and are not read. To read them instead, give "
            f"{typed('data.pattern', '*' + formats.ending(copies[0]))}."
        )
    left_out = {*copies, *_strays([path for path in suspects if path in present], sample, notes)}
    names = [relative_name(path, folder) for path in paths if path not in left_out]
    unwanted = [relative_name(path, folder) for path in sorted(left_out)]
    labels = keys.get("labels", "auto")
    is_labelled = has_labels or labels == "events" or _is_column(labels)
    one_channel = has_one_channel(sample.contents[0])
    guess = guess_pattern(names, has_cues=is_labelled, one_channel=one_channel, unwanted=unwanted)
    if guess and not sample.pools_people():
        if unwanted or stage or _differs_from_default(root, guess, keys, is_labelled):
            keys["pattern"] = guess.pattern.text
            notes += [UNSURE + question for question in guess.questions]
        notes += [UNSURE + question for question in guess.about_ids]
    elif unwanted and len({formats.ending(Path(name)) for name in names}) == 1:
        everything = keys.get("pattern", "*") + formats.ending(usual[0])
        keys["pattern"] = names[0] if len(names) == 1 else everything
    if still_read := list(filter(Pattern(keys.get("pattern", "*")).search, unwanted)):
        raise InputError(
            f"{listing(still_read, 3)} in {folder} seem to be no recordings of their own, but are "
            "named like them. Move them away, or say what to read in data.pattern."
        )
    return keys


def _is_column(labels: Any) -> bool:
    return isinstance(labels, str) and labels not in participants.SOURCES


def _copies(paths: list[Path], folder: Path) -> list[Path]:
    """Files whose path is another's but for the format, as `csv/a.csv` and `edf/a.edf`.

    A format for recordings is kept first, then a table, unless it is far too small for the samples.
    """

    def rank(path: Path) -> tuple[bool, int]:
        weight = 10 if formats.ending(path) in formats.TABLES else 1
        return formats.ending(path) not in _GENERAL, weight * path.stat().st_size

    alike: dict[str, list[Path]] = {}
    for path in paths:
        place = relative_name(path.with_name(event_files.bare_stem(path)), folder).casefold()
        kind = formats.ending(path).split(".")[1]
        alike.setdefault(re.sub(rf"(?<![a-z]){kind}s?(?![a-z])", "", place), []).append(path)
    copies = []
    for own in alike.values():
        kept = formats.ending(max(own, key=rank))
        copies += [path for path in own if formats.ending(path) != kept]
    return copies


def _raw_folder(paths: list[Path], folder: Path, notes: list[str]) -> str | None:
    """The folder of raw recordings, if processed copies lie beside it: they would leak."""
    names = natural_sorted(name for path in paths for name in path.relative_to(folder).parts[:-1])
    raw = [name for name in names if sounds_like(_RAW, name)]
    copies = [name for name in names if sounds_like(_PROCESSED, name) and name not in raw]
    if len(raw) != 1 or not copies:
        return None
    notes.append(
        f"{UNSURE}Does {listing(copies, 3)} hold copies of the recordings in {raw[0]}? It is taken "
        "to, and is not read. To read it instead, name it in data.pattern."
    )
    return raw[0]


def _column_of_people(sample: _Sample, keys: Keys, notes: list[str]) -> Keys:
    """A lone table may pool people under a heading as vague as `ID`, each in one long stretch."""
    table = sample.contents[0]
    if not isinstance(table, Recording) or table.subjects:
        return {}
    duration = min(signal.duration for signal in table.signals.values())
    for name in filter(_VAGUE_ID.fullmatch, table.channels):
        found = {"variables": {"subject": name}}
        content = _Sample(sample.paths, keys | found).contents[0]
        ids = [own for _, own in content.subjects] if isinstance(content, Recording) else []
        if 1 < len(ids) == len(set(ids)) <= duration / _SHORTEST_PERSON:
            notes.append(
                f"{UNSURE}Does the column {name} ({listing(ids, 4)}) name people? It is taken to. "
                "If not, leave data.variables out."
            )
            return found
    return {}


def _event_file(recordings: list[Path], others: list[Path]) -> str | None:
    """A `data.event_file`, if each recording has a table of onsets that is named after it."""
    first = recordings[0]
    name = event_files.bare_stem(first)
    if event_files.find(first, ReadOptions()):
        return None
    for table in others:
        if name in table.name and table.suffix in formats.TABLES:
            text = relative_name(table, first.parent).replace(name, "{name}")
            found = [event_files.find(path, ReadOptions(event_file=text)) for path in recordings]
            if all(file and file.is_file() and event_files.lists_onsets(file) for file in found):
                return text
    return None


def _choose_labels(sources: list[str], has_labels: bool, keys: Keys, notes: list[str]) -> None:
    if sources and not has_labels:
        keys["labels"], *sources = sources
        notes.append(f"{UNSURE}Is {keys['labels']} the class of each recording? It is taken to be.")
    if sources:
        words = " or ".join(typed("data.labels", name) for name in sources)
        notes.append(f"Whole recordings can be labelled with {words}.")


def _find_events(paths: list[Path], keys: Keys, sample: _Sample, notes: list[str]) -> bool:
    """Whether the files hold their labels; if only under some key, that is added."""
    if sample.has_labels():
        return True
    for key, value in _other_sources(sample):
        if key not in keys and _Sample(paths, keys | {key: value}).has_labels(for_sure=False):
            keys[key] = value
            word = typed(f"data.{key}", value)
            notes.append(f"{UNSURE}Does {word} give the classes? No other events take turns.")
            return True
    return False


def _other_sources(sample: _Sample) -> Iterator[tuple[str, Any]]:
    first = sample.contents[0]
    if isinstance(first, Trials):
        return
    if table := sample.event_files[0]:
        for name in event_tables.label_columns(table, sample.options):
            yield "event_columns", {"label": name}
    names = [name for signal in first.signals.values() for name in code_channels(signal)]
    used = {name for signal in first.signals.values() for name in signal.channels}
    left_out = [name for name in first.channels if roles.without_modality(name) not in used]
    names += filter(roles.is_marker, left_out)
    if formats.ending(sample.paths[0]) in formats.TABLES:
        names += [name for name in left_out if not roles.is_auxiliary(name)]
    for name in names[:_SAMPLES]:
        yield "marker", name


def _usual_files(paths: list[Path]) -> tuple[list[Path], list[Path]]:
    """Part the files into those of the main format, and small or odd tables and arrays."""
    sizes: Counter[str] = Counter()
    for path in paths:
        sizes[formats.ending(path)] += sum(file.stat().st_size for file in formats.companions(path))
    main = sizes.most_common(1)[0][0]
    own = [path for path in paths if formats.ending(path) == main]
    typical = sorted(path.stat().st_size for path in own)[len(own) // 2]
    usual = [path for path in own if path.stat().st_size >= typical / 10]
    return usual, [p for p in paths if p not in usual and formats.ending(p) in _GENERAL]


def _strays(suspects: list[Path], sample: _Sample, notes: list[str]) -> set[Path]:
    """The suspects that are no recordings like the rest; one stands for all of its kind."""

    def channels(content: Recording | Trials) -> set[str]:
        return {canonical(name) for s in content.signals.values() for name in s.channels}

    first = sample.contents[0]
    usual = channels(first)
    are_named = not any(is_unnamed(signal.channels) for signal in first.signals.values())
    kinds: dict[str, list[Path]] = {}
    for path in suspects:
        kinds.setdefault(re.sub(r"\d+", "0", path.name), []).append(path)
    strays = set()
    for paths in list(kinds.values())[:_MOST_STRAYS]:
        try:
            own = channels(Reader(sample.options).file(paths[0]))
            if own == usual or (own & usual and are_named):
                continue
            cause = f"{paths[0]} does not have the recordings' channels."
        except InputError as error:
            cause = str(error).split(". ")[0].rstrip(".") + "."
        strays.update(paths)
        names = listing((path.name for path in paths), 3)
        notes.append(f"{UNSURE}Is it right to leave out {names}, as no recordings? {cause}")
    return strays


def _differs_from_default(root: Path, guess: GuessedPattern, keys: Keys, is_labelled: bool) -> bool:
    """Whether the pattern says more than is found without one."""
    options, labels = catalogue.call(ReadOptions, keys), keys.get("labels", "auto")
    if _is_column(labels) and "subject" not in guess.pattern.fields:
        return False  # A table of people knows better than names which give none.
    try:
        guessed = files.list_entries(root, labels, guess.pattern.text, options, [])[1]
    except InputError:
        return False
    try:
        default = files.list_entries(root, labels, None, options, [])[1]
    except InputError:
        return True
    if guess.pattern.keeps_apart or {"split", "channel", "group"} & set(guess.pattern.fields):
        return True
    named = naming.named_subjects([naming.name_parts(e.path.relative_to(root)) for e in default])
    if all(named) and (is_labelled or default[0].label):
        return False
    return _grouping(guessed) != _grouping(default)


def _grouping(entries: list[Entry]) -> list[list[int]]:
    """Which files share a subject and a label, whatever those are called."""
    columns = ([entry.subject or "1" for entry in entries], [entry.label for entry in entries])
    return [pd.Series(column, dtype=object).factorize()[0].tolist() for column in columns]
