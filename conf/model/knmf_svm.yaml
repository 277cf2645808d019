# Kernel NMF of band energies; an SVM for each segment votes
name: knmf_svm
_target_: eegdl.estimators.emotion.knmf_svm
_accepts_: [features]
transform: dtcwpt_segments
rank: 32
segment: null  # a number, from 1, scores that segment alone
scale: zscore
