import numpy as np
import pytest
import torch
from scipy import signal

from eegdl.errors import InputError
from eegdl.transforms.filters import FilterBank, design_band
from eegdl.transforms.signals import Filtered, Raw

DESIGNS = [
    (8, 30, 250, 5),
    (8, 30, 250, 10),
    (0, 0.05, 10, 3),
    (0.05, 0.1, 10, 3),
    (0.5, 4, 5000, 2),
    (1, 4, 1000, 3, "cheby2"),
    (30, 100, 200, 3, "cheby2"),
    (0, 40, 250, 4, "cheby2"),
]


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("n_times", [100, 1000, 30_001])
def test_agrees_with_scipy(rng, design, n_times):
    sos = design_band(*design)
    x = rng.standard_normal((2, n_times), dtype=np.float32)
    expected = signal.sosfiltfilt(sos, x.astype(float))
    actual = FilterBank([sos])(torch.from_numpy(x))[:, 0]
    np.testing.assert_allclose(actual, expected, atol=5e-5 * np.abs(expected).max())


def test_a_bank_mixes_orders_and_keeps_float64(rng):
    filters = [design_band(0, 4, 100, 3), design_band(8, 13, 100, 5)]
    x = rng.standard_normal((2, 3, 400)) + 5
    expected = np.stack([signal.sosfiltfilt(sos, x) for sos in filters], -2)
    np.testing.assert_allclose(FilterBank(filters)(torch.from_numpy(x)), expected, atol=1e-10)


def test_a_large_offset_costs_no_precision(rng):
    x = (10 * rng.standard_normal(1000) + 60_000).astype(np.float32)
    expected = signal.sosfiltfilt(design_band(8, 30, 250, 5), x.astype(float))
    np.testing.assert_allclose(Filtered()(torch.from_numpy(x)), expected, atol=1e-3)


@pytest.mark.parametrize("n_times", [1, 2, 20])
def test_a_short_signal_is_padded_by_what_it_has(rng, n_times):
    sos, x = design_band(0, 30, 250, 8), rng.standard_normal(n_times)
    expected = signal.sosfiltfilt(sos, x, padlen=n_times - 1)
    np.testing.assert_allclose(FilterBank([sos])(torch.from_numpy(x))[0], expected, atol=1e-9)


@pytest.mark.parametrize("family", ["butter", "cheby2"])
@pytest.mark.parametrize(
    ("band", "edges"), [((4, 8), [4, 8]), ((0, 9), [9]), ((30, 100), [30, 95])]
)
def test_the_edges_are_3_db_down(family, band, edges):
    _, response = signal.freqz_sos(
        design_band(*band, 200, 3, family), np.array(edges, float), fs=200
    )
    np.testing.assert_allclose(np.abs(response) ** 2, 0.5, rtol=1e-6)


@pytest.mark.parametrize(("sfreq", "rate", "step"), [(250, 100, 2), (500, 100, 5), (128, 64, 1)])
def test_decimates_as_far_as_nothing_aliases(rng, sfreq, rate, step):
    x = torch.from_numpy(rng.standard_normal((2, 501)))
    transform = Filtered(sfreq, rate=rate)
    assert transform.output_sfreq == sfreq / step
    torch.testing.assert_close(transform(x), Filtered(sfreq)(x)[:, ::step])
    assert len(transform.axes("ab", 501)["time"]) == transform(x).shape[-1]


def test_without_a_band_nothing_is_filtered(rng):
    x = torch.from_numpy(rng.standard_normal((2, 300)))
    assert torch.equal(Filtered(10, band=None)(x), Raw(10)(x))


@pytest.mark.parametrize(
    "options",
    [
        {"band": 8},
        {"band": [30, 8]},
        {"band": [130, 140]},
        {"order": 0},
        {"rate": 40},
        {"rate": "x"},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises(InputError, match=f"transform.{next(iter(options))}"):
        Filtered(250, **options)
