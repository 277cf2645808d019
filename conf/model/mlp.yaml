# Small perceptron on features
name: mlp
_target_: eegdl.estimators.classifiers.mlp
_accepts_: [features]
transform: time_frequency
select: none # none, kruskal, svd_qr
scale: zscore # zscore, mean, minmax, max, none
