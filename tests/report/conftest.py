from dataclasses import replace

import numpy as np
import pytest

from eegdl import Trials, evaluate
from tests.report.pages import HOSTILE


@pytest.fixture(scope="session")
def hostile_run(tmp_path_factory):
    """Names that mean something to HTML, XML, mathtext, Markdown or a legend; C4 has the class."""
    rng = np.random.default_rng(0)
    codes = np.arange(96) % len(HOSTILE)
    x = rng.standard_normal((96, 3, 128))
    x[:, 2] *= 2.0 ** codes[:, None]
    trials = Trials.from_arrays(
        x,
        np.array(HOSTILE)[codes],
        sfreq=128,
        channels=["C3", "Cz", "C4"],
        subject=np.repeat(["<b>$1$</b>", "अ"], 48),
    )
    trials.origin = replace(trials.origin, simulated=True, warnings=["<i>flat</i> channel"])
    protocol = {"name": "kfold", "folds": 2, "permutations": 2}
    out = tmp_path_factory.mktemp("hostile") / "run"
    return evaluate(trials, "tangent_lr", protocol, out=out, verbose=False)
