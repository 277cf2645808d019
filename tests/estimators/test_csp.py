import numpy as np
import pytest
from pyriemann import spatialfilters
from scipy import linalg

from eegdl.errors import InputError
from eegdl.estimators.csp import CSP, JointCSP, csp_filters


def covariances(rng, y, mixing):
    """Class k has a stronger source k."""
    sources = rng.normal(size=(len(y), mixing.shape[1], 200))
    sources[np.arange(len(y)), y] *= 3
    x = mixing @ sources
    return x @ x.mT


def test_features_match_the_generalised_eigenvectors(rng):
    y = np.arange(30) % 2
    matrices = covariances(rng, y, rng.normal(size=(7, 7)))
    unit = matrices / np.einsum("nii->n", matrices)[:, None, None]
    one, other = unit[y == 0].mean(axis=0), unit[y == 1].mean(axis=0)
    filters = linalg.eigh(one, one + other)[1][:, [6, 5, 1, 0]]
    variances = np.einsum("ck,ncd,dk->nk", filters, matrices, filters)
    gains = 1e-12 * rng.uniform(1, 100, size=(30, 1, 1))
    found = CSP(7).fit_transform(matrices * gains, y)
    np.testing.assert_allclose(found, np.log(variances / variances.sum(axis=1, keepdims=True)))


def test_each_class_gets_a_filter_for_its_source_from_rank_deficient_input(rng):
    y = np.arange(60) % 3
    mixing = linalg.orth(rng.normal(size=(8, 5)))
    filters = CSP(8).fit(covariances(rng, y, mixing).astype(np.float32), y).filters_[0]
    gains = np.abs(filters[:, 0] @ mixing)
    np.testing.assert_allclose(gains / gains.max(axis=1, keepdims=True), np.eye(3, 5), atol=0.1)
    assert np.abs(filters @ linalg.null_space(mixing.T)).max() < 1e-3


@pytest.mark.parametrize("n_classes", [2, 4])
def test_joint_filters_give_pyriemanns_features_up_to_an_offset(rng, n_classes):
    y = np.r_[np.arange(40) % n_classes, np.zeros(15, int)]
    matrices = covariances(rng, y, rng.normal(size=(7, 7)))
    ours = JointCSP(4).fit_transform(matrices, y)
    theirs = spatialfilters.CSP(4).fit_transform(matrices, y)
    np.testing.assert_allclose(ours - ours[0], theirs - theirs[0], atol=1e-6)


def test_robust_filters_withstand_an_artefact(rng):
    y = np.arange(40) % 2
    matrices = covariances(rng, y, np.eye(4))
    matrices[1, 3, 3] *= 1000
    assert np.abs(csp_filters(matrices, y)[0, 0]).argmax() == 3
    assert np.abs(csp_filters(matrices, y, robust=True)[0, 0]).argmax() == 1


def test_each_segment_has_its_own_filters(rng):
    y = np.arange(20) % 2
    parts = [covariances(rng, y, rng.normal(size=(5, 5))) for _ in range(3)]
    csp = CSP(5)
    found = csp.fit_transform(np.stack(parts, axis=1).reshape(20, -1), y)
    np.testing.assert_allclose(found, np.hstack([CSP(5).fit_transform(p, y) for p in parts]))
    with pytest.raises(InputError, match="fitted on 3"):
        csp.transform(parts[0])


def test_few_channels_and_flat_trials_stay_finite(rng):
    y = np.arange(20) % 2
    matrices = covariances(rng, y, np.eye(3, 2))
    matrices[0] = 0
    assert np.isfinite(CSP(3).fit_transform(matrices, y)).all()
    assert np.isfinite(CSP(3).fit_transform(0 * matrices, y)).all()
    with pytest.raises(InputError, match="two channels"):
        CSP(1).fit(matrices[:, :1, :1], y)
