# @package _global_
# The published 22x22 CNN with Adam, over ten 70/30 splits
defaults:
  - override /data: simulated_evoked
  - override /model: cnn_tfdf_paper
  - override /protocol: shuffle

model:
  select: kruskal # for the classical classifiers
  class_weight: none
  lr: 0.001 # as published, but it learns only at a lower rate; see docs/systems.md
