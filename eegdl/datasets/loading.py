"""From a `data` choice to trials."""

import errno
import itertools
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from eegdl import catalogue
from eegdl.catalogue import Choice, Spec
from eegdl.datasets.download import cache_folder
from eegdl.discovery.dataset import Dataset, LabelledRecording
from eegdl.errors import InputError, check_choice
from eegdl.preprocessing.assembly import prepare
from eegdl.preprocessing.cache import cached
from eegdl.preprocessing.options import Preprocessing
from eegdl.storage import file_digest
from eegdl.trials import Trials

_CACHE_UNUSABLE = (errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EFBIG)


@dataclass(frozen=True)
class Caching:
    cache: bool = True


def resolve_data(spec: Spec) -> Choice:
    """Check a `data` choice and its options without reading anything."""
    choice = catalogue.resolve("data", spec, "simulated", (Preprocessing, Caching))
    catalogue.call(Preprocessing, choice.options)
    check_choice("data.cache", choice.options["cache"], (True, False))
    if isinstance(choice.options.get("subjects"), int | str):
        choice.options["subjects"] = [choice.options["subjects"]]
    if choice.options.get("root") is not None:
        choice.options["root"] = str(Path(str(choice.options["root"])).expanduser())
    return choice


def load(data: Spec = "simulated", **options: Any) -> Trials:
    """Read and preprocess a data set, into (rows, channels, samples) `Trials`.

    Args:
        data: a name such as "bci2a", or "files" for your own recordings.
        **options: the command line's `data.*` keys, such as `root`, `subjects` and `window`.
    """
    name, given = catalogue.split_spec(data)
    choice = resolve_data({"name": name, **given, **options})
    wanted = catalogue.call(Preprocessing, choice.options)
    dataset: Dataset = choice.build()
    checksums = _checksums(dataset.files)
    trials, warnings = None, []
    if dataset.files and choice.options["cache"]:
        root = cache_folder() / "trials"
        inputs = [choice.as_dict(), checksums, dataset.notes]
        try:
            trials = cached(root, inputs, lambda folder: prepare(dataset, wanted, folder))
        except OSError as error:
            if error.errno not in _CACHE_UNUSABLE and str(root.parent) not in str(error.filename):
                raise
            warnings = [f"The cache cannot be written ({error.strerror}); see EEGDL_CACHE."]
    if trials is None:
        trials = prepare(dataset, wanted)
    trials.origin = replace(
        trials.origin,
        name=choice.name,
        options=choice.options,
        checksums=checksums,
        warnings=trials.origin.warnings + warnings,
    )
    return trials


def read_recordings(
    path: Path, data: str, options: Mapping[str, Any]
) -> Iterator[LabelledRecording]:
    """Read one file for prediction: as data set `data` does if it can, else as `data=files`."""
    from eegdl.discovery.files import read_recordings as read_any

    refusal = None
    if data in catalogue.choices("data") and "_reader_" in catalogue.entry("data", data):
        try:
            reader = catalogue.locate("data", data, "_reader_")
            return _started(catalogue.call(reader, {**options, "path": path}))
        except InputError as error:
            refusal = error
    try:
        return _started(catalogue.call(read_any, {**options, "path": path}))
    except InputError as error:
        raise refusal or error from None


def _started(recordings: Iterator[LabelledRecording]) -> Iterator[LabelledRecording]:
    """Read the first one now, so that a refusal comes early; the rest may be too large to hold."""
    return itertools.chain(list(itertools.islice(recordings, 1)), recordings)


def _checksums(files: list[Path]) -> dict[str, str]:
    if not files:
        return {}
    paths = [path.absolute() for path in files]
    common = os.path.commonpath([path.parent for path in paths])
    return {path.relative_to(common).as_posix(): file_digest(path) for path in sorted(paths)}
