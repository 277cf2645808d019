"""Trials: equal-length arrays by modality, and a table that says what each row is."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from eegdl.errors import InputError, check_choice, check_number, listing

UNITS = {"eeg": "uV", "hbo": "uM", "hbr": "uM"}
"""The modalities, and the one unit in which each is held."""

MODALITIES = {"eeg": "EEG", "hbo": "HbO", "hbr": "HbR"}
"""How each is written in a text."""

UNIT_FACTORS = {
    "uV": {"V": 1e6, "mV": 1e3, "uV": 1.0, "nV": 1e-3},
    "uM": {"M": 1e6, "mM": 1e3, "uM": 1.0},
}

UNLABELLED = ""
"""The label of a trial, or the name of a cue, whose class is not known."""

TRIAL_KEY = ["subject", "session", "trial"]

_COLUMN_DEFAULTS: dict[str, Any] = {
    "subject": "1",
    "session": "1",
    "run": "1",
    "trial": 0,
    "window": 0,
    "stimulus": "",
    "label": UNLABELLED,
    "artefact": False,
    "held_out": False,
    "file": "",
    "onset": np.nan,
}


def natural_sorted(names: Iterable[str]) -> list[str]:
    """Sort distinct names so that `2` comes before `10`."""

    def key(name: str) -> tuple[list[Any], str]:
        parts = re.split(r"(\d+)", name)
        return [int(part) if i % 2 else part for i, part in enumerate(parts)], name

    return sorted(set(names), key=key)


def as_name(value: Any) -> str:
    """Turn a label or id into text, so that 1, 1.0 and "1" are the same name."""
    if isinstance(value, float | np.floating):
        if np.isnan(value):
            return UNLABELLED
        return str(int(value)) if float(value).is_integer() else str(value)
    if value is None or value is pd.NA:
        return UNLABELLED
    return value.decode() if isinstance(value, bytes) else str(value)


def as_names(value: Any) -> list[str]:
    """Turn a key that holds no name, one name or a list of names into a list."""
    items = value if isinstance(value, list | tuple) else [] if value is None else [value]
    return [as_name(item) for item in items]


def as_classes(events: Any) -> dict[str, str]:
    """Turn `data.events`, which is names or a mapping of them, into the class of each event."""
    if isinstance(events, Mapping):
        return {as_name(event): as_name(label) for event, label in events.items()}
    return {name: name for name in as_names(events)}


@dataclass(frozen=True, eq=False)
class Signal:
    """One modality's samples: (channels, time) in a recording, (rows, channels, time) in trials.

    `tmin` is the time of the first sample from the cue. `margin` counts the samples at each end
    that are only context for slow filters, and not part of the trial.
    """

    data: np.ndarray
    sfreq: float
    channels: tuple[str, ...]
    unit: str = "uV"
    tmin: float = 0.0
    margin: tuple[int, int] = (0, 0)

    def __post_init__(self) -> None:
        check_number("sfreq", self.sfreq, 1e-3, 1e6)
        if self.data.ndim < 2 or self.data.shape[-2] != len(self.channels):
            raise InputError(
                f"{len(self.channels)} channel names do not fit data of shape {self.data.shape}; "
                "the last two axes must be channels and time."
            )

    @property
    def duration(self) -> float:
        return self.data.shape[-1] / self.sfreq


@dataclass(frozen=True)
class Layout:
    """The form of one modality's trials; `n_times` includes the margin."""

    sfreq: float
    channels: tuple[str, ...]
    n_times: int
    tmin: float
    margin: tuple[int, int]

    @classmethod
    def of(cls, signal: Signal) -> "Layout":
        n_times = signal.data.shape[-1]
        return cls(float(signal.sfreq), signal.channels, n_times, signal.tmin, signal.margin)

    @property
    def n_inner(self) -> int:
        return self.n_times - sum(self.margin)

    @property
    def start(self) -> float:
        """Where the part inside the margins begins, in seconds from the cue."""
        return self.tmin + self.margin[0] / self.sfreq


@dataclass(frozen=True)
class Origin:
    """Where trials came from and what was done to them; plain values only.

    `options` are the `data.*` keys that the user gave, and `reader` further keys that were found
    to be needed for reading. A decoder reads new recordings by both. `epoching` has the `events`
    and the `baseline` of trials that came already cut, as far as their source tells them.
    `groupings` number each row's group by the unused columns of that source, which may name people.
    `files` and `before_cue` hold what the audit needs of the recordings as they were read.
    """

    name: str = "arrays"
    simulated: bool = False
    protocol: str | None = None
    options: dict[str, Any] = field(default_factory=dict)
    preprocessing: dict[str, Any] = field(default_factory=dict)
    checksums: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    files: dict[str, dict[str, list[float]]] = field(default_factory=dict, repr=False)
    before_cue: dict[str, list[float]] = field(default_factory=dict, repr=False)
    reader: dict[str, Any] = field(default_factory=dict)
    epoching: dict[str, Any] = field(default_factory=dict)
    groupings: dict[str, list[int]] = field(default_factory=dict, repr=False)


class Trials:
    """Equal-length signals, and a table with a row for each of their rows.

    Get them from `from_arrays`, `from_epochs` or `eegdl.load`. `trials[rows]` selects some.

    Args:
        signals: by modality (`eeg`, `hbo`, `hbr`), a `Signal` whose `data` is (rows, channels,
            samples) in uV or uM, with its `sfreq` and `channels`.
        table: subject, session, run, trial, window, stimulus, label, artefact, held_out (on the
            test side of an official split), file and onset. Columns left out get defaults. Rows
            that share subject, session and trial are windows of one trial.
        origin: where they came from, and what was done to them.
    """

    def __init__(
        self, signals: Mapping[str, Signal], table: pd.DataFrame, origin: Origin | None = None
    ) -> None:
        if not signals:
            raise InputError(f"Trials need at least one of the modalities {listing(UNITS)}.")
        for modality, signal in signals.items():
            check_choice("modality", modality, UNITS)
            if signal.data.ndim != 3 or len(signal.data) != len(table):
                raise InputError(
                    f"{modality} has shape {signal.data.shape}, but {len(table)} trials are "
                    "described. Give trials x channels x samples, and one label a trial."
                )
        self.signals = {modality: signals[modality] for modality in UNITS if modality in signals}
        self.table = _complete(table)
        self.origin = origin or Origin()

    @classmethod
    def from_arrays(
        cls,
        data: ArrayLike | Mapping[str, ArrayLike],
        labels: ArrayLike | None = None,
        *,
        sfreq: float | Mapping[str, float],
        channels: Sequence[str] | Mapping[str, Sequence[str]] | None = None,
        unit: str | Mapping[str, str] | None = None,
        tmin: float = 0.0,
        **columns: ArrayLike,
    ) -> "Trials":
        """Build trials from arrays.

        Args:
            data: (trials, channels, samples) EEG, or such arrays by modality.
            labels: (trials,) classes.
            sfreq: the rate in Hz, or rates by modality.
            channels: their names, or names by modality; ch1, ch2... by default.
            unit: V, mV, uV or nV, and M, mM or uM for fNIRS; uV and uM by default.
            tmin: the time of the first sample from the cue, in seconds.
            **columns: table columns such as `subject` and `session`; one value, or one a trial.
        """
        signals = {}
        for modality, values in (data if isinstance(data, Mapping) else {"eeg": data}).items():
            check_choice("modality", modality, UNITS)
            array = as_samples(values)
            if array.ndim != 3:
                raise InputError(
                    f"{modality} has shape {array.shape}; give trials x channels x samples."
                )
            factors = UNIT_FACTORS[UNITS[modality]]
            given_unit = for_modality(unit, modality) or UNITS[modality]
            check_choice("unit", given_unit, factors)
            names = for_modality(channels, modality)
            if names is None:
                names = [f"ch{i + 1}" for i in range(array.shape[1])]
            signals[modality] = Signal(
                array if factors[given_unit] == 1 else array * np.float32(factors[given_unit]),
                for_modality(sfreq, modality),
                tuple(str(name) for name in names),
                UNITS[modality],
                tmin,
            )
        n_rows = max((len(signal.data) for signal in signals.values()), default=0)
        table = pd.DataFrame(index=range(n_rows))
        for name, values in (columns | ({} if labels is None else {"label": labels})).items():
            check_choice("column", name, _COLUMN_DEFAULTS)
            column = np.asarray(values)
            if column.shape not in ((), (n_rows,)):
                raise InputError(
                    f"{name} has shape {column.shape}, but there are {n_rows} trials. The axes of "
                    "the signal must be trials x channels x samples."
                )
            table[name] = np.broadcast_to(column, n_rows)
        return cls(signals, table)

    @classmethod
    def from_epochs(cls, epochs: Any, **columns: ArrayLike) -> "Trials":
        """Build trials from `mne.Epochs`, without its bad channels; event names are the labels.

        A decoder that is fitted on them cuts new recordings at the same events, with the same
        window and baseline.

        Args:
            epochs: its EEG, HbO and HbR channels are used, and the columns of its metadata that
                name the subject, session, run or stimulus, such as `subject_id`.
            **columns: table columns, as for `from_arrays`, or names of the metadata's columns.
        """
        from eegdl.readers.epochs import from_epochs

        return from_epochs(epochs, columns)

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, rows: Any) -> "Trials":
        """Select rows by position, slice or mask."""
        index = np.atleast_1d(np.arange(len(self))[rows])
        signals = {m: replace(s, data=np.asarray(s.data[index])) for m, s in self.signals.items()}
        origin = self.origin
        if groupings := groupings_of(self):
            origin = replace(origin, groupings={k: x[index].tolist() for k, x in groupings.items()})
        return Trials(signals, self.table.iloc[index], origin)

    def __repr__(self) -> str:
        shapes = ", ".join(f"{m} {s.data.shape} at {s.sfreq:g} Hz" for m, s in self.signals.items())
        return f"Trials({shapes}; classes: {listing(self.classes)})"

    @property
    def classes(self) -> list[str]:
        """The distinct labels, as text, sorted so that 2 comes before 10."""
        return natural_sorted(set(self.table["label"].unique()) - {UNLABELLED})

    def with_labels(self, labels: ArrayLike) -> "Trials":
        """The same signals under other `labels`, one a row."""
        return Trials(self.signals, self.table.assign(label=np.asarray(labels)), self.origin)


def groupings_of(trials: Trials) -> dict[str, np.ndarray]:
    """`Origin.groupings`, unless the origin has been handed on to other rows."""
    groupings = trials.origin.groupings.items()
    return {name: np.array(codes) for name, codes in groupings if len(codes) == len(trials)}


def as_samples(values: Any) -> np.ndarray:
    """Turn an array, a tensor or nested lists into float32, or say why that cannot be done."""
    try:
        if hasattr(values, "detach"):  # A tensor may be on a GPU, or track gradients.
            values = values.detach().cpu()
        array = np.asarray(values)
        if array.dtype.kind != "c":
            return array.astype(np.float32, copy=False)
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"The {type(values).__name__} is no array of real numbers. Give trials of equal length, "
        "as trials x channels x samples."
    )


def for_modality(value: Any, modality: str) -> Any:
    """What a value, or a mapping of values by modality, says for one modality."""
    return value.get(modality) if isinstance(value, Mapping) else value


def _complete(given: pd.DataFrame) -> pd.DataFrame:
    """Fill in missing columns, fix the types and check that every row has its own key."""
    table = given.reset_index(drop=True)
    for name, default in _COLUMN_DEFAULTS.items():
        if name not in table:
            table[name] = default
        if isinstance(default, str):
            table[name] = pd.Series([as_name(value) for value in table[name]], dtype=object)
        else:
            table[name] = table[name].astype(type(default))
    if "trial" not in given:
        table["trial"] = table.groupby(["subject", "session"]).cumcount()
    elif "window" not in given:
        table["window"] = table.groupby(TRIAL_KEY).cumcount()
    if table.duplicated([*TRIAL_KEY, "window"]).any():
        raise InputError("Two rows share subject, session, trial and window; number them apart.")
    return table[list(_COLUMN_DEFAULTS)]
