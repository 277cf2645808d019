import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.naive_bayes import GaussianNB
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from eegdl.errors import InputError
from eegdl.estimators.segments import SegmentVote

Y = np.arange(20) % 2


def fitted(n_segments, **options):
    x = np.repeat(2.0 * Y[:, None] - 1, n_segments, axis=1)
    return SegmentVote(LogisticRegression(), n_segments, **options).fit(x, Y)


def test_scikit_learn_checks():
    check_estimator(SegmentVote(GaussianNB()), on_skip=None)


def test_the_majority_wins_and_confidence_settles_ties():
    assert list(fitted(3).predict([[0.1, 0.1, -9], [-0.1, 9, -0.1]])) == [1, 0]
    assert list(fitted(2).predict([[0.1, -9], [-0.1, 9]])) == [0, 1]
    assert fitted(3).predict_proba([[1, 2, -3]]).sum() == pytest.approx(1)


def test_one_segment_can_be_scored_alone():
    assert list(fitted(3, segment=3).predict([[9, 9, -1]])) == [0]
    with pytest.raises(InputError, match="model.segment=4.*at most 3"):
        fitted(3, segment=4)


def test_the_shared_step_learns_from_every_segment(rng):
    x = rng.normal(size=(20, 3, 2))
    model = SegmentVote(GaussianNB(), 3, shared=StandardScaler()).fit(x, Y)
    np.testing.assert_allclose(model.shared_.mean_, x.mean(axis=(0, 1)))
