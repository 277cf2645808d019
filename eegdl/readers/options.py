"""What the user may say about files that do not say it themselves."""

from dataclasses import dataclass
from pathlib import Path

from eegdl.errors import InputError, check_choice, check_number
from eegdl.trials import UNIT_FACTORS, UNITS

_SPELLINGS: dict[str, dict[str, tuple[str, ...]]] = {
    "uV": {
        "V": ("v", "volt", "volts"),
        "mV": ("mv", "millivolt", "millivolts"),
        "uV": ("uv", "microvolt", "microvolts", "microv"),
        "nV": ("nv", "nanovolt", "nanovolts"),
    },
    "uM": {"M": ("m", "mol/l"), "mM": ("mm", "mmol/l"), "uM": ("um", "umol/l")},
}


def unit_factor(unit: str, modality: str = "eeg") -> float | None:
    """The factor from `unit` to the modality's own; None if it measures something else."""
    plain = unit.strip().casefold().replace("\N{GREEK SMALL LETTER MU}", "u")
    target = UNITS[modality]
    for name, spellings in _SPELLINGS[target].items():
        if plain in spellings:
            return UNIT_FACTORS[target][name]
    return None


@dataclass(frozen=True)
class ReadOptions:
    """The keys data.sfreq, data.unit, data.marker and data.encoding, checked."""

    sfreq: float | None = None
    unit: str | None = None
    marker: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        if self.sfreq is not None:
            check_number("data.sfreq", self.sfreq, 1e-3, 1e6)
        if self.unit is not None and not any(unit_factor(str(self.unit), m) for m in UNITS):
            check_choice("data.unit", self.unit, [*UNIT_FACTORS["uV"], *UNIT_FACTORS["uM"]])
        if isinstance(self.marker, int) and not isinstance(self.marker, bool):
            object.__setattr__(self, "marker", str(self.marker))
        if not isinstance(self.marker, str | None):
            raise InputError(f"data.marker={self.marker} is not valid: name one column or channel.")
        if self.encoding is not None:
            try:
                "".encode(str(self.encoding))
            except (LookupError, ValueError) as error:
                raise InputError(
                    f"data.encoding={self.encoding} is not valid: give a code page such as "
                    "cp1252, cp1251 or gbk."
                ) from error

    def factor(self, modality: str, default: float = 1.0) -> float:
        """The factor for values of no stated unit."""
        return unit_factor(self.unit or "", modality) or default

    def rate(self, path: Path, lacking: str) -> float:
        """The rate given by the user, for a file that has none."""
        if self.sfreq is None:
            raise InputError(f"{path} {lacking}. Give its sampling rate, as in data.sfreq=250.")
        return float(self.sfreq)

    def is_marker(self, name: str) -> bool:
        return self.marker is not None and name.strip().casefold() == self.marker.casefold()
