# @package _global_
# The published branches and SGD, in five folds of 80/10/10
defaults:
  - override /data: shin2017
  - override /model: multibranch_paper
  - override /head: kpca_svm
  - override /protocol: kfold

model:
  validation: 0.111 # a ninth of the nine tenths that are not tested
  class_weight: none
head:
  class_weight: none
protocol:
  folds: 10
  tested: 5
