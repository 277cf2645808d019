"""Fitted estimators as skops bytes, loaded without running code from the file."""

from typing import Any

import numpy as np

from eegdl.errors import InputError, listing

# skops itself trusts scikit-learn's estimators and NumPy's arrays.
_TRUSTED = {
    "pyriemann.estimation.XdawnCovariances",
    "pyriemann.spatialfilters.CSP",
    "pyriemann.spatialfilters.Xdawn",
    "pyriemann.tangentspace.TangentSpace",
    "numpy.dtype",
    "sklearn.tree._tree.Tree",
    "eegdl.estimators.csp.CSP",
    "eegdl.estimators.heads.GaussianKPCA",
    "eegdl.estimators.kernel_nmf.KernelNMF",
    "eegdl.estimators.ksvd.KSVDClassifier",
    "eegdl.estimators.scaling.MeanScaler",
    "eegdl.estimators.segments.SegmentVote",
    "eegdl.estimators.riemann.EachMatrix",
    "eegdl.estimators.riemann.UnitPower",
    "eegdl.estimators.selection.KruskalWallis",
    "eegdl.estimators.selection.SvdQrFRatio",
    "eegdl.estimators.svm.MarginSVC",
}


def dumps(estimator: Any) -> bytes:
    import skops.io

    return skops.io.dumps(estimator)


def loads(content: bytes) -> Any:
    import skops.io

    needed = skops.io.get_untrusted_types(data=content)
    if unknown := set(needed) - _TRUSTED:
        raise InputError(f"it asks for {listing(sorted(unknown))}, which eegdl never stores")
    estimator = skops.io.loads(content, trusted=needed)
    if "sklearn.tree._tree.Tree" in needed:
        _check_tree(estimator[-1])
    return estimator


def _check_tree(classifier: Any) -> None:
    """scikit-learn follows a tree's indices without checking them."""
    tree = classifier.tree_
    inner = np.flatnonzero(tree.children_left != -1)
    children = np.stack([tree.children_left[inner], tree.children_right[inner]])
    features = tree.feature[inner]
    if not (
        np.all((children > inner) & (children < tree.node_count))
        and np.all((features >= 0) & (features < classifier.n_features_in_))
    ):
        raise InputError("its decision tree is damaged")
