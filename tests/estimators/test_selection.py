import numpy as np
import pytest
from scipy import stats
from sklearn.feature_selection import f_classif
from sklearn.utils.estimator_checks import check_estimator

from eegdl.errors import InputError
from eegdl.estimators.selection import KruskalWallis, SvdQrFRatio, explained_share


@pytest.mark.filterwarnings("ignore:No feature passes")
@pytest.mark.parametrize("selector", [KruskalWallis(), SvdQrFRatio()], ids=repr)
def test_scikit_learn_checks(selector):
    check_estimator(selector, on_skip=None)


def test_kruskal_wallis_agrees_with_scipy_on_tied_values(rng):
    y = rng.integers(3, size=80)
    x = (rng.normal(size=(80, 12)) + np.outer(y, np.arange(12) < 3)).round()
    selector = KruskalWallis().fit(x, y)
    expected = stats.kruskal(*(x[y == k] for k in range(3)))
    np.testing.assert_allclose(selector.scores_, expected.statistic)
    np.testing.assert_allclose(selector.pvalues_, expected.pvalue)
    assert list(selector.get_support(indices=True)) == [0, 1, 2]


def test_the_best_feature_is_kept_when_none_passes():
    x = np.array([[7, 1, 1], [7, 4, 2], [7, 2, 3], [7, 3, 4]])
    with pytest.warns(UserWarning, match="No feature passes"):
        selector = KruskalWallis().fit(x, ["a", "a", "b", "b"])
    assert list(selector.get_support()) == [False, False, True]
    assert selector.pvalues_[0] == 1


def test_explained_share_gives_the_f_ratio(rng):
    x, y = rng.normal(size=(60, 9)), np.arange(60) % 3
    share = explained_share(x, y)
    np.testing.assert_allclose(share / (1 - share) * 57 / 2, f_classif(x, y)[0])


def test_the_count_is_the_number_of_strong_singular_values(rng):
    x = rng.normal(size=(90, 4)) @ rng.normal(size=(4, 30)) + 1e-3 * rng.normal(size=(90, 30))
    y = np.arange(90) % 2
    assert SvdQrFRatio().fit(x, y).support_.sum() == 4
    assert SvdQrFRatio().fit(x * 1e-12, y).support_.sum() == 4
    assert SvdQrFRatio(count=7).fit(x, y).support_.sum() == 7
    assert SvdQrFRatio(count=99).fit(x, y).support_.all()


def test_svd_qr_finds_planted_features_in_any_column_order(rng):
    y = np.arange(200) % 2
    x = rng.normal(size=(200, 40))
    x[:, [17, 39]] += 2 * y[:, None]
    selector = SvdQrFRatio(count=5).fit(x, y)
    assert selector.support_[[17, 39]].all()
    order = rng.permutation(40)
    shuffled = SvdQrFRatio(count=5).fit(x[:, order], y)
    np.testing.assert_array_equal(shuffled.ranking_, selector.ranking_[order])


def test_a_tie_goes_to_the_qr_rank(rng):
    y = np.arange(50) % 2
    x = np.column_stack([y - 0.5, 100 * rng.normal(size=50)])
    assert list(SvdQrFRatio(count=1).fit(x, y).support_) == [False, True]


@pytest.mark.parametrize("selector", [KruskalWallis(2), SvdQrFRatio(0), SvdQrFRatio(energy=99.5)])
def test_bad_options_are_refused(selector):
    with pytest.raises(InputError, match="is not valid"):
        selector.fit(np.eye(4), [0, 0, 1, 1])
