import numpy as np
import pytest
from sklearn.utils.estimator_checks import check_estimator

from eegdl.estimators.kernel_nmf import KernelNMF


def relative_error(model, x):
    return np.square(x - model.transform(x) @ model.components_).sum() / np.square(x).sum()


def test_scikit_learn_checks():
    check_estimator(KernelNMF(2, max_iter=5), on_skip=None)


def test_the_objective_falls_and_is_the_reconstruction_error(rng):
    x = rng.exponential(size=(100, 5)) @ rng.exponential(size=(5, 30))
    x[:, 3] = 0
    model = KernelNMF(5, 300).fit(x)
    assert (np.diff(model.objective_) < 0).all()
    assert model.objective_[-1] < model.objective_[0] / 2
    assert model.objective_[-1] == pytest.approx(relative_error(model, x))
    assert min(model.weights_.min(), model.components_.min()) >= 0
    np.testing.assert_allclose(KernelNMF(5, 300).fit(x * 1e-12).weights_, model.weights_, atol=1e-9)


def test_planted_parts_are_recovered_from_new_rows(rng):
    activity = rng.exponential(size=(300, 4))
    x = np.repeat(activity, 6, axis=1) * rng.uniform(0.8, 1.2, size=(300, 24))
    features = KernelNMF(4).fit(x[:200]).transform(x[200:])
    assert np.corrcoef(activity[200:].T, features.T)[:4, 4:].max(axis=1).min() > 0.98
