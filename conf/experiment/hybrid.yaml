# @package _global_
# Per-band branches with KPCA and an SVM, on Shin 2017
defaults:
  - override /data: shin2017
  - override /model: multibranch_cnn
  - override /head: kpca_svm
  - override /protocol: cross_session
