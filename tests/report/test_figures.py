from types import SimpleNamespace

import numpy as np
import pytest

from eegdl import Trials
from eegdl.report.canvas import drawing
from eegdl.report.input_figures import Inputs
from eegdl.report.reliance import mean_reliance, reliance
from eegdl.report.scalp import position
from tests import factories


def test_positions_follow_the_ten_twenty_layout():
    expected = {"Cz": (0, 0), "C3": (-0.4, 0), "EEG T4-Ref": (0.8, 0), "Fpz.": (0, 0.8)}
    for name, place in expected.items():
        assert position(name) == pytest.approx(place, abs=0.07)
    assert position("AF7Fp1") == pytest.approx((position("AF7") + position("Fp1")) / 2)
    assert position("T3-T5") == pytest.approx((position("T7") + position("P7")) / 2)
    assert position("ch1") is position("S1_D1") is None


def probed(*folds):
    bands = {"eeg": {"8-13 Hz": 0.1}}
    probes = [{"n_rows": n, "channels": {"eeg": values}, "bands": bands} for n, values in folds]
    return SimpleNamespace(details={i: {"reliance": x} for i, x in enumerate(probes)} | {"": {}})


def test_reliance_is_weighted_by_rows():
    run = probed((1, {"C3": 0.8}), (3, {"C3": 0.0}))
    assert mean_reliance(run, "channels") == {"eeg": {"C3": pytest.approx(0.2)}}


def test_a_scalp_map_peaks_at_the_channel_relied_on():
    names = [f"{row}{at}" for row in ("F", "FC", "C", "P") for at in "z1234"] + ["EMG"]
    with drawing():
        (picture,) = reliance(probed((1, {name: float(name == "F3") for name in names})), [])
    image = picture.sheet.figure.axes[0].images[0]
    values = image.get_array()
    row, column = np.unravel_index(values.argmax(), values.shape)
    assert image.origin == "lower"
    assert 2 * np.array([column, row]) / len(values) - 1 == pytest.approx(position("F3"), abs=0.1)
    assert "without a known position: EMG" in picture.caption


@pytest.mark.parametrize(
    "transform",
    [
        {"name": "scalogram", "wavelet": "cmor", "size": [23, 24]},
        {"name": "tfdf", "window": 0.5},
    ],
)
def test_a_planted_burst_is_drawn_at_its_time_and_frequency(transform, tmp_path, rng):
    time, labels = np.arange(384) / 128 - 1, np.arange(20) % 2
    burst = np.exp(-(((time - 1.2) / 0.2) ** 2)) * np.sin(2 * np.pi * 22 * time)
    x = rng.standard_normal((20, 1, 384)) + 4 * burst * (labels == 0)[:, None, None]
    trials = Trials.from_arrays(x, labels, sfreq=128, tmin=-1)
    run = factories.run(trials, tmp_path, "naive_bayes", "all", transform=transform, report=True)
    with drawing():
        axes = Inputs(run, []).averages()[0].sheet.figure.axes[0]
    image = axes.images[1]
    pixels = image.get_array().astype(int)
    is_hot = (pixels[..., 0] > pixels[..., 2]) & (pixels[..., 1] < 40)
    down, across = (np.argwhere(is_hot).mean(axis=0) + 0.5) / is_hot.shape

    def read(axis, start, share):
        ticks = zip(axis.get_ticklocs() - start, axis.get_ticklabels(), strict=True)
        own = [(at, float(label.get_text())) for at, label in ticks if -0.01 <= at <= 1.01]
        return np.polyval(np.polyfit(*zip(*own, strict=True), 1), share)

    assert read(axes.xaxis, image.get_extent()[0], across) == pytest.approx(1.2, abs=0.1)
    assert read(axes.yaxis, 0, down) == pytest.approx(22, abs=2)
