"""Whose data a decoder was trained on, so that no later run tests on the same."""

import hashlib
import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from eegdl.splits.labels import OWNER_KEYS
from eegdl.vocabulary import spelling_key

_LEVELS = ("person", "session", "run")
_OWN_DATA, _ANY_DATA = "", "*"
_NOT_PUBLIC = ("arrays", "files", "bids", "moabb")
_PREFIX = re.compile(r"^(s|p|sub|subj|subject|participant|patient)[-_ ]?(?=\d)", re.I)
"""One person is `7`, `S07` or `sub-07`, as the files were read."""


@dataclass(frozen=True, eq=False)
class History:
    """`owners` are hashes of the ids of people, sessions and runs; `signatures` those of rows."""

    owners: np.ndarray
    signatures: np.ndarray

    def __post_init__(self) -> None:
        if self.owners.ndim != 1 or self.signatures.ndim != 2 or self.signatures.dtype != np.uint8:
            raise ValueError("its record of the training data has the wrong form")

    @classmethod
    def of(cls, table: pd.DataFrame, signatures: np.ndarray, data: str) -> "History":
        sources = (_OWN_DATA if data in _NOT_PUBLIC else data, _ANY_DATA)
        ids = [row for level in _LEVELS for row in _ids(table, level)]
        return cls(np.unique([_hashes(ids, source) for source in sources]), signatures)

    def __add__(self, other: "History") -> "History":
        signatures = np.concatenate([self.signatures, other.signatures])
        return History(np.union1d(self.owners, other.owners), np.unique(signatures, axis=0))

    def subjects_seen(self, table: pd.DataFrame, level: str, data: str) -> list[str]:
        """The subjects whose id, or that of whose session or run, the decoder saw.

        Two public sets have different people; a user's own files could be those of any set.
        """
        ids = _ids(table, level)
        sources = [_ANY_DATA] if data in _NOT_PUBLIC else [_OWN_DATA, data]
        seen = np.any([np.isin(_hashes(ids, source), self.owners) for source in sources], axis=0)
        return list(
            dict.fromkeys(row[0] for row, is_seen in zip(ids, seen, strict=True) if is_seen)
        )


def _ids(table: pd.DataFrame, level: str) -> list[tuple[str, ...]]:
    return list(table[OWNER_KEYS[level]].drop_duplicates().itertuples(index=False, name=None))


def _hashes(ids: Iterable[tuple[str, ...]], source: str) -> np.ndarray:
    keys = ("\n".join([source, *(_plain(name) for name in row)]) for row in ids)
    return np.frombuffer(b"".join(hashlib.sha256(key.encode()).digest()[:8] for key in keys), "<i8")


def _plain(name: str) -> str:
    return spelling_key(_PREFIX.sub("", name.removeprefix("sub-")))
