# @package _global_
# Wavelet packets and an unweighted SVM, leaving each participant out
defaults:
  - override /data: simulated_emotion
  - override /model: dtcwpt_svm
  - override /protocol: cross_subject

model:
  class_weight: none
