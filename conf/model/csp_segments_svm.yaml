# Common spatial patterns and an SVM for each second; they vote
name: csp_segments_svm
_target_: eegdl.estimators.emotion.csp_segments_svm
_accepts_: [covariance]
transform: covariance_segments
segment: null  # a number, from 1, scores that segment alone
n_pairs: 2
scale: minmax
