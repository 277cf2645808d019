# @package _global_
# TFDF CNN on simulated four-class evoked trials
defaults:
  - override /data: simulated_evoked
  - override /model: cnn_tfdf
  - override /protocol: shuffle

model:
  select: kruskal # for the classical classifiers
