"""Classical classifiers of flat features, each behind a scaler and an optional selector."""

from sklearn.base import BaseEstimator
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier

from eegdl.errors import InputError, check_choice, check_number
from eegdl.estimators.scaling import make_scaler
from eegdl.estimators.selection import KruskalWallis, SvdQrFRatio
from eegdl.estimators.svm import MarginSVC, class_weights


def svm(
    kernel: str = "rbf",
    C: float = 1.0,
    select: str = "none",
    n_features: int | None = None,
    scale: str = "zscore",
    class_weight: str = "balanced",
) -> Pipeline:
    """A support-vector machine with gamma = 1 / number of features."""
    check_choice("model.kernel", kernel, ("rbf", "linear", "poly"))
    check_number("model.C", C, 1e-12)
    weights = class_weights("model.class_weight", class_weight)
    return _pipeline(MarginSVC(kernel, C, class_weight=weights), select, n_features, scale)


def knn(
    k: int = 5, select: str = "none", n_features: int | None = None, scale: str = "zscore"
) -> Pipeline:
    """A vote of the `k` nearest training trials."""
    check_number("model.k", k, 1, whole=True)
    return _pipeline(KNeighborsClassifier(k, algorithm="brute"), select, n_features, scale)


def tree(
    max_depth: int | None = None,
    select: str = "none",
    n_features: int | None = None,
    scale: str = "zscore",
    seed: int = 0,
) -> Pipeline:
    """A decision tree."""
    if max_depth is not None:
        check_number("model.max_depth", max_depth, 1, whole=True)
    classifier = DecisionTreeClassifier(max_depth=max_depth, random_state=seed)
    return _pipeline(classifier, select, n_features, scale)


def mlp(
    hidden: int = 32,
    alpha: float = 1.0,
    select: str = "none",
    n_features: int | None = None,
    scale: str = "zscore",
    seed: int = 0,
) -> Pipeline:
    """A perceptron with one hidden layer and an L2 penalty `alpha`."""
    check_number("model.hidden", hidden, 1, whole=True)
    check_number("model.alpha", alpha, 0)
    classifier = MLPClassifier(
        (hidden,), alpha=alpha, solver="lbfgs", max_iter=100, random_state=seed
    )
    return _pipeline(classifier, select, n_features, scale)


def naive_bayes(
    select: str = "none", n_features: int | None = None, scale: str = "zscore"
) -> Pipeline:
    """Gaussian naive Bayes."""
    return _pipeline(GaussianNB(), select, n_features, scale)


def lda(
    n_classes: int = 2, select: str = "none", n_features: int | None = None, scale: str = "zscore"
) -> Pipeline:
    """Linear discriminant analysis with Ledoit-Wolf shrinkage and equal priors."""
    classifier = LinearDiscriminantAnalysis("lsqr", "auto", [1 / n_classes] * n_classes)
    return _pipeline(classifier, select, n_features, scale)


def _pipeline(
    classifier: BaseEstimator, select: str, n_features: int | None, scale: str
) -> Pipeline:
    check_choice("model.select", select, ("none", "kruskal", "svd_qr"))
    if n_features is not None:
        check_number("model.n_features", n_features, 1, whole=True)
        if select != "svd_qr":
            raise InputError("model.n_features only applies with model.select=svd_qr.")
    selectors = {"kruskal": KruskalWallis(), "svd_qr": SvdQrFRatio(n_features)}
    return Pipeline(
        [
            # Selection comes before scaling, because the QR rank needs the features' spreads.
            ("centre", StandardScaler(with_std=False) if select == "svd_qr" else "passthrough"),
            ("select", selectors.get(select, "passthrough")),
            ("scale", make_scaler(scale)),
            ("classify", classifier),
        ]
    )
