data:
  name: arrays
model:
  name: eegnet
  n_filters: 2
  depth: 2
  kernel_length: null
  pool: null
  second_kernel_length: null
  second_pool: null
  dropout: 0.25
  max_norm: null
  optimizer: adamw
  lr: 0.05
  weight_decay: 0.01
  momentum: 0.9
  schedule: one_cycle
  label_smoothing: 0.0
  epochs: 12
  batch_size: 64
  class_weight: balanced
  validation: 0.0
  patience: 6
  average: 0.0
  ensemble: 1
  pretrain: 0
  recombine: 0.5
  shift: 0.05
  channel_dropout: 0.0
  noise: 0.0
  mixup: 0.0
protocol:
  name: holdout
  table: null
  pooled: false
  leaky: false
  target: null
  shuffle_labels: false
  permutations: 0
transform:
  name: raw
  modalities: null
head:
  name: softmax
trainer:
  name: default
  accelerator: auto
  devices: 1
  num_nodes: 1
  strategy: auto
  max_epochs: null
  precision: auto
tune: null
init: null
align: false
embeddings: false
seed: 0
out: patience
jobs: auto
threads: null
memory: null
checkpoint_seconds: 0
report: false
