import functools

import pytest

from eegdl import load
from tests.factories import run, write_recording

EVENTS = {1: "left", 2: "right"}


@pytest.fixture(scope="session")
def recording(tmp_path_factory):
    """At 125 Hz, every other window of a 0.25 s step starts midway between two samples."""
    path = tmp_path_factory.mktemp("new") / "new_raw.fif"
    write_recording(path, 125, cues=6, channels=["C4", "Pz", "Cz", "C3"], seed=1)
    return path


@pytest.fixture(scope="session")
def train(tmp_path_factory):
    """Gives the path of a decoder that was trained with these `data.*` keys."""
    root = tmp_path_factory.mktemp("data")
    write_recording(root / "a_raw.fif", 125)

    def trained(align=False, **keys):
        out = tmp_path_factory.mktemp("run")
        trials = load("files", root=root, **{"events": EVENTS, "window": (0, 2)} | keys)
        run(trials, out, "tangent_lr", "all", align=align)
        return out / "models/all.eegdl"

    return functools.cache(trained)
