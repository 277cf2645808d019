# Wavelet packets and an SVM, across simulated participants
# @package _global_
defaults:
  - override /data: simulated_emotion
  - override /model: dtcwpt_svm
