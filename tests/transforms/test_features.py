import numpy as np
import pytest
import torch
from scipy import signal, stats

from eegdl.errors import InputError
from eegdl.transforms.features import FrequencyFeatures, TimeFeatures, TimeFrequencyFeatures


def by_definition(x):
    d = np.diff(x)
    mobility = d.std() / x.std()
    features = {
        "mean_absolute_value": np.abs(x).mean(),
        "variance": x.var(ddof=1),
        "rms": np.sqrt(np.mean(x**2)),
        "zero_crossings": np.count_nonzero(np.diff(x > x.mean())),
        "skewness": stats.skew(x),
        "kurtosis": stats.kurtosis(x, fisher=False),
        "waveform_length": np.abs(d).sum(),
        "slope_sign_changes": len(signal.argrelmax(x)[0]) + len(signal.argrelmin(x)[0]),
        "willison_amplitude": np.sum(np.abs(d) > 0.2 * x.std()),
        "simple_square_integral": x @ x,
        "log_detector": stats.gmean(np.abs(x)),
        "hjorth_mobility": mobility,
        "hjorth_complexity": np.diff(d).std() / d.std() / mobility,
    }
    hertz, density = signal.periodogram(x, 250, "hann")
    for low, high in [(4, 8), (8, 12), (13, 30)]:
        inside = (hertz >= low) & (hertz < high)
        band, name = density[inside], f"{low}-{high}Hz"
        features[f"{name}_mean_frequency"] = np.average(hertz[inside], weights=band)
        features[f"{name}_peak_frequency"] = hertz[inside][band.argmax()]
        features[f"{name}_total_power"] = band.sum() * hertz[1]
        features[f"{name}_power_ratio"] = band.sum() / density[(hertz >= 4) & (hertz < 30)].sum()
    return features


@pytest.mark.parametrize(("unit", "offset"), [(10, 0), (1e-6, 0), (10, 60_000)])
def test_every_feature_matches_its_definition(rng, unit, offset):
    x = (unit * rng.gumbel(size=(3, 750)) + offset).astype(np.float32)
    transform = TimeFrequencyFeatures()
    for row, values in zip(x, transform(torch.from_numpy(x)).tolist(), strict=True):
        actual = dict(zip(transform.names, values, strict=True))
        assert actual == pytest.approx(by_definition(row.astype(float)), rel=1e-4, abs=0)


def test_a_zero_sample_does_not_zero_the_log_detector():
    values = TimeFeatures()(torch.tensor([2.0, 0, -8]))
    assert values[TimeFeatures.names.index("log_detector")] == pytest.approx(4)


def test_bad_input_is_named():
    with pytest.raises(InputError, match="transform.bands"):
        FrequencyFeatures(sfreq=10)
    with pytest.raises(InputError, match="data.window"):
        FrequencyFeatures()(torch.zeros(10))
    with pytest.raises(InputError, match="data.window"):
        TimeFeatures()(torch.zeros(2))
    with pytest.raises(InputError, match="transform.willison"):
        TimeFeatures(willison=-1)
