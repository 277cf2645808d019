import numpy as np
import pytest
from sklearn.cross_decomposition import CCA

from eegdl import Decoder, InputError
from eegdl.estimators.ssvep import FilterBankCCA
from tests.factories import flickering, run


def test_the_correlation_is_scikit_learns(rng):
    x = rng.standard_normal((1, 1, 4, 200))
    phases = 2 * np.pi * np.outer(np.arange(200) / 100, [21, 42])  # 63 Hz does not fit.
    waves = np.hstack([np.sin(phases), np.cos(phases)])
    first, second = CCA(1, max_iter=5000, tol=1e-14).fit_transform(x[0, 0].T, waves)
    expected = np.corrcoef(first[:, 0], second[:, 0])[0, 1] ** 2
    assert FilterBankCCA(100, [21.0]).fit_transform(x)[0, 0] == pytest.approx(expected, rel=1e-3)


def test_cca_needs_no_order_of_the_frequencies_and_takes_a_class_without_one(tmp_path):
    model = {"name": "fbcca", "frequencies": [17, 13]}
    assert run(flickering([0, 13, 17], 3, effect=0.5), tmp_path, model).metrics["accuracy"] > 0.9


def test_cca_without_frequencies_names_the_way_on(tmp_path):
    with pytest.raises(InputError, match="model.frequencies.*ssvep_lines"):
        run(flickering([13, 17], 1), tmp_path, "fbcca")


def test_trca_tells_classes_apart_by_phase_alone(tmp_path):
    trials = flickering([12, 12, 12, 12], 1, locked=True, effect=0.5)
    assert run(trials, tmp_path, "trca").metrics["accuracy"] > 0.9


def test_the_lines_found_are_the_flickers(tmp_path):
    result = run(
        flickering([8.6, 15, 31.2], 4, effect=0.4), tmp_path, {"name": "ssvep_lines", "lines": 1}
    )
    ratios = Decoder.load(next(tmp_path.glob("models/*"))).blend.members[0].readout.steps[0]
    found = (ratios.bins * ratios.line).sum(1) / 8  # Bins are 1 / 8 Hz apart.
    np.testing.assert_allclose(found, [8.6, 15, 31.2], atol=0.13)
    assert result.metrics["accuracy"] > 0.9


def test_other_subjects_help_to_find_faint_lines(tmp_path):
    trials = flickering([9, 14], 4, effect=0.2, subjects=8, trials=30)
    alone, helped = (
        run(trials, tmp_path / str(on), {"name": "ssvep_lines", "borrow": on}).metrics["accuracy"]
        for on in (False, True)
    )
    assert helped > alone + 0.1
