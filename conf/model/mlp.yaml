# Small perceptron on features
name: mlp
_target_: eegdl.estimators.classifiers.mlp
_accepts_: [features]
transform: {name: time_frequency, fnirs: {name: window_means}}
select: none # none, kruskal, svd_qr
scale: zscore # zscore, mean, minmax, max, none
