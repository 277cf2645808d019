# Support-vector machine on features
name: svm
_target_: eegdl.estimators.classifiers.svm
_accepts_: [features]
transform: time_frequency
select: none # none, kruskal, svd_qr
scale: zscore # zscore, mean, minmax, max, none
