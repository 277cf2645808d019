"""Whose data a decoder was trained on, so that no later run tests on the same."""

import hashlib
import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import compress

import numpy as np
import pandas as pd

from eegdl.splits.labels import OWNER_KEYS
from eegdl.trials import natural_sorted
from eegdl.vocabulary import HASHED_SUBJECT_PREFIXES, spelling_key

_LEVELS = ("person", "session", "run")
_OWN_DATA = ""  # The source of a user's own recordings; a public set's source is its name.
_ANY_DATA = "*"  # Every id is also recorded under this source.
_NOT_PUBLIC = ("arrays", "files", "bids", "moabb")
_PREFIX = re.compile(rf"^({'|'.join(HASHED_SUBJECT_PREFIXES)})[-_ ]?(?=\d)", re.I)
"""One person is `7`, `S07` or `sub-07`, as the files were read."""

_HAS_STIMULI = "stimuli are recorded"
"""Its hash tells a decoder that saw other stimuli from one that does not say which it saw."""


@dataclass(frozen=True, eq=False)
class History:
    """What a decoder was trained on. Stored decoders hold these two arrays by name.

    Attributes:
        owners: hashes of the ids of the people, sessions, runs and stimuli.
        signatures: (rows, bytes), by which copies of the training rows are known.
    """

    owners: np.ndarray
    signatures: np.ndarray

    def __post_init__(self) -> None:
        if self.owners.ndim != 1 or self.signatures.ndim != 2 or self.signatures.dtype != np.uint8:
            raise ValueError("its record of the training data has the wrong form")

    @classmethod
    def of(cls, table: pd.DataFrame, signatures: np.ndarray, data: str) -> "History":
        """Record the training rows in `table`, which are from the data set named `data`."""
        ids = [_owner_key(row) for level in _LEVELS for row in _ids(table, level)]
        stimuli = [_stimulus_key(name) for name in _stimuli(table)]
        sources = (_OWN_DATA if data in _NOT_PUBLIC else data, _ANY_DATA)
        keys = [f"{source}{key}" for source in sources for key in ids + stimuli]
        return cls(np.unique(_hashes([*keys, _HAS_STIMULI] if stimuli else keys)), signatures)

    def __add__(self, other: "History") -> "History":
        owners = np.union1d(self.owners, other.owners)
        if not (self.has_stimuli and other.has_stimuli):
            owners = np.setdiff1d(owners, _hashes([_HAS_STIMULI]))
        signatures = np.concatenate([self.signatures, other.signatures])
        return History(owners, np.unique(signatures, axis=0))

    @property
    def has_stimuli(self) -> bool:
        """Whether the stimuli of all the data that the decoder was trained on are recorded."""
        return bool(np.isin(_hashes([_HAS_STIMULI]), self.owners).all())

    def subjects_seen(self, table: pd.DataFrame, level: str, data: str) -> list[str]:
        """The subjects in `table` of whom the decoder saw that `level`: person, session or run."""
        ids = _ids(table, level)
        seen = compress(ids, self._saw([_owner_key(row) for row in ids], data))
        return list(dict.fromkeys(row[0] for row in seen))

    def stimuli_seen(self, table: pd.DataFrame, data: str) -> list[str]:
        """The stimuli in `table` that the decoder saw, in the trials of any subject."""
        names = _stimuli(table)
        return list(compress(names, self._saw([_stimulus_key(name) for name in names], data)))

    def _saw(self, keys: list[str], data: str) -> np.ndarray:
        """Two public sets have different people; a user's own files could be those of any set."""
        sources = [_ANY_DATA] if data in _NOT_PUBLIC else [_OWN_DATA, data]
        hashes = [_hashes(f"{source}{key}" for key in keys) for source in sources]
        return np.logical_or.reduce(np.isin(hashes, self.owners))


def _ids(table: pd.DataFrame, level: str) -> list[tuple[str, ...]]:
    return list(table[OWNER_KEYS[level]].drop_duplicates().itertuples(index=False, name=None))


def _stimuli(table: pd.DataFrame) -> list[str]:
    return natural_sorted(name for name in table["stimulus"].unique() if name)


def _owner_key(ids: tuple[str, ...]) -> str:
    """Stored decoders hold hashes of a source followed by this text, so it never changes."""
    return "".join(f"\n{spelling_key(_PREFIX.sub('', name.removeprefix('sub-')))}" for name in ids)


def _stimulus_key(name: str) -> str:
    return f" stimulus\n{spelling_key(name)}"


def _hashes(keys: Iterable[str]) -> np.ndarray:
    return np.frombuffer(b"".join(hashlib.sha256(key.encode()).digest()[:8] for key in keys), "<i8")
