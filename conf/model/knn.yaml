# Nearest neighbours on features
name: knn
_target_: eegdl.estimators.classifiers.knn
_accepts_: [features]
transform: time_frequency
select: none # none, kruskal, svd_qr
scale: zscore # zscore, mean, minmax, max, none
