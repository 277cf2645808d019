# @package _global_
# Wavelet packets and an SVM, across simulated participants
defaults:
  - override /data: simulated_emotion
  - override /model: dtcwpt_svm
