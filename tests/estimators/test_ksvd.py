import numpy as np
import pytest
from sklearn.linear_model import orthogonal_mp
from sklearn.preprocessing import normalize
from sklearn.utils.estimator_checks import check_estimator

from eegdl.errors import InputError
from eegdl.estimators import ksvd
from eegdl.estimators.ksvd import KSVDClassifier, learn_dictionary, residuals, sparse_codes


def sparse_signals(rng, atoms, count, n_nonzero):
    used = rng.random((count, len(atoms))).argsort(axis=1) < n_nonzero
    signals = (used * rng.normal(size=used.shape)) @ atoms
    return normalize(signals + 0.01 * rng.normal(size=signals.shape))


def test_scikit_learn_checks():
    check_estimator(KSVDClassifier(2, 1, n_iter=2), on_skip=None)


def test_pursuit_matches_scikit_learn(rng):
    atoms, signals = normalize(rng.normal(size=(30, 20))), rng.normal(size=(40, 20))
    codes = sparse_codes(signals, atoms, 6)
    expected = orthogonal_mp(atoms.T, signals.T, n_nonzero_coefs=6).T
    np.testing.assert_allclose(codes, expected, atol=1e-7)
    errors = np.square(signals - codes @ atoms).sum(axis=1)
    np.testing.assert_allclose(residuals(signals, atoms, codes), errors)


def test_a_planted_overcomplete_dictionary_is_recovered(rng):
    atoms = normalize(rng.normal(size=(30, 20)))
    found = learn_dictionary(
        sparse_signals(rng, atoms, 1000, 3), 30, 3, 40, np.random.RandomState(0)
    )
    assert (np.abs(atoms @ found.T).max(axis=1) > 0.99).sum() >= 27


def test_classes_are_told_apart_in_any_unit_and_batch(rng):
    dictionaries = normalize(rng.normal(size=(18, 32))).reshape(3, 6, 32)
    y = np.arange(60) % 3
    x = np.stack([sparse_signals(rng, dictionaries[k], 4, 2).reshape(1, -1) for k in y])
    x[0] = 0
    model = KSVDClassifier(6, 2, length=32, max_segments=30).fit(x[:30], y[:30])
    assert model.score(x[30:], y[30:]) == 1
    np.testing.assert_allclose(model.predict_proba(x[-1:] * 1e-9), model.predict_proba(x)[-1:])
    with pytest.raises(InputError, match="shape"):
        model.predict(x[..., :64])


def test_training_never_codes_more_than_max_segments_at_once(rng, monkeypatch):
    sizes = []

    def counted(signals, *rest):
        sizes.append(len(signals))
        return sparse_codes(signals, *rest)

    monkeypatch.setattr(ksvd, "sparse_codes", counted)
    model = KSVDClassifier(length=8, n_iter=1, max_segments=20)
    model.fit(rng.normal(size=(100, 2, 43)), np.arange(100) % 2)
    assert sizes == [20] * 4
