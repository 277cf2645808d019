import numpy as np
import pytest
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

from eegdl.errors import InputError
from eegdl.estimators.scaling import MeanScaler, make_scaler


def test_scikit_learn_checks():
    check_estimator(MeanScaler(), on_skip=None)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("mean", [2, 2, 0]),
        ("zscore", [2, 2, 0]),
        ("minmax", [1.5, 1.5, 0]),
        ("max", [4 / 3, 2, 0]),
        ("none", [4, 4, 0]),
    ],
)
def test_new_data_is_scaled_by_the_training_statistics(name, expected):
    scaler = make_pipeline(make_scaler(name)).fit([[1, -2, 0], [3, 2, 0]])
    np.testing.assert_allclose(scaler.transform([[4, 4, 0]]), [expected])


def test_an_unknown_name_is_refused():
    with pytest.raises(InputError, match="Did you mean zscore"):
        make_scaler("z-score")


def test_columns_a_period_apart_share_their_divisor():
    np.testing.assert_allclose(
        MeanScaler(2).fit_transform([[1, 10, 3, 30]]), [[0.5, 0.5, 1.5, 1.5]]
    )
