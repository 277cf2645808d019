import numpy as np
import pytest
import torch
from scipy import signal
from sklearn.metrics import mutual_info_score

from eegdl.errors import InputError
from eegdl.transforms.connectivity import BANDS, MEASURES, PAIRS, Connectivity


def phase_locking(x):
    phases = np.angle(signal.hilbert(x - x.mean(axis=-1, keepdims=True)))
    return np.abs(np.exp(1j * (phases[:, None] - phases)).mean(axis=-1))


def mutual_information(x):
    bins = [np.digitize(row, np.histogram_bin_edges(row, 16)[1:-1]) for row in x]
    return np.array([[mutual_info_score(a, b) for a in bins] for b in bins]) / np.log(2)


REFERENCES = {"pcc": np.corrcoef, "plv": phase_locking, "mi": mutual_information}


@pytest.mark.parametrize("n_times", [400, 401])
@pytest.mark.parametrize("name", MEASURES)
def test_measures_match_their_references(name, n_times, rng):
    x = rng.normal(size=(4, 4)) @ rng.normal(size=(4, n_times)) + 3
    np.testing.assert_allclose(MEASURES[name](torch.tensor(x)), REFERENCES[name](x), atol=1e-9)


@pytest.mark.parametrize("pair", PAIRS)
def test_each_triangle_holds_its_measure_of_the_filtered_signal(pair, rng):
    x = rng.normal(size=(3, 3)) @ rng.normal(size=(3, 2000))
    found = Connectivity(250, ["delta", "gamma"], pair)(torch.tensor(x).float())
    for matrix, edges in zip(found, [(0.5, 4), (30, 100)], strict=True):
        band = signal.sosfiltfilt(signal.butter(2, edges, "bandpass", fs=250, output="sos"), x)
        upper, lower = (REFERENCES[name](band) for name in pair.split("_"))
        np.testing.assert_allclose(matrix, np.triu(upper, 1) + np.tril(lower, -1), atol=3e-3)


def test_a_quarter_cycle_lag_locks_phases_in_its_band_without_correlation(rng):
    phase = 2 * np.pi * 10 * np.arange(3840) / 128
    x = np.stack([np.sin(phase), np.cos(phase)]) + 0.3 * rng.normal(size=(2, 3840))
    matrices = dict(zip(BANDS, Connectivity(128)(torch.tensor(x).float()), strict=True))
    assert matrices["alpha"][1, 0] > 0.95
    assert abs(matrices["alpha"][0, 1]) < 0.05
    assert matrices["gamma"][1, 0] < 0.1


@pytest.mark.parametrize("pair", PAIRS)
def test_unit_batch_and_flat_channels_change_nothing_else(pair, rng):
    x = torch.tensor(rng.normal(size=(2, 3, 4, 300))).float()
    x[..., 2, :] = 0.7
    transform = Connectivity(160, pair=pair)
    found = transform(x)
    assert found.shape == (2, 3, 6, 4, 4)
    assert max(found[..., 2, :].abs().max(), found[..., 2].abs().max()) < 1e-6
    torch.testing.assert_close(transform(x * 2.0**-70), found)
    torch.testing.assert_close(transform(x[1, 2]), found[1, 2])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"band": "alfa"}, "transform.band=alfa"),
        ({"band": [8, 13]}, "transform.band=8"),
        ({"band": []}, "at least one"),
        ({"band": ["smr", "smr"]}, "each once"),
        ({"pair": "plv"}, "transform.pair"),
        ({"sfreq": 50}, "lower band"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        Connectivity(**{"sfreq": 128, **options})


def test_one_channel_is_refused():
    with pytest.raises(InputError, match="two channels"):
        Connectivity(128)(torch.ones(5, 1, 256))
