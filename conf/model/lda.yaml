# Shrinkage LDA on window means, the fNIRS baseline
name: lda
_target_: eegdl.estimators.classifiers.lda
_accepts_: [features]
transform: window_means
select: none # none, kruskal, svd_qr
scale: zscore # zscore, mean, minmax, max, none
