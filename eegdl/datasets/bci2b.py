"""BCI Competition IV 2b: nine people imagine moving either hand (Leeb et al., 2008)."""

from eegdl.datasets.graz import Competition

_COMPETITION = Competition(
    name="bci2b",
    url="https://lampx.tugraz.at/~bci/database/004-2014/",
    checksums={},
    letter="B",
    sessions={"1": "01T", "2": "02T", "3": "03T", "4": "04E", "5": "05E"},
    channels=("C3", "Cz", "C4"),
    classes=("left_hand", "right_hand"),
    cue_delay=3.0,
)

find = _COMPETITION.find
read_recordings = _COMPETITION.read_recordings
