# Gaussian naive Bayes on features
name: naive_bayes
_target_: eegdl.estimators.classifiers.naive_bayes
_accepts_: [features]
transform: time_frequency
select: none # none, kruskal, svd_qr
scale: zscore # zscore, mean, minmax, max, none
