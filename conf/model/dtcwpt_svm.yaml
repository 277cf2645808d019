# SVM on selected dual-tree wavelet packet energies
name: dtcwpt_svm
_target_: eegdl.estimators.emotion.dtcwpt_svm
_accepts_: [features]
transform: dtcwpt
n_features: 22  # null: as many as hold 99.5% of the energy
scale: zscore
