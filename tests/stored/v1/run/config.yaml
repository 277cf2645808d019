data:
  name: arrays
model:
  name: csp_lda
  filters: 6
protocol:
  name: holdout
  table: null
  pooled: false
  leaky: false
  target: null
  shuffle_labels: false
  permutations: 0
transform:
  name: covariance
  bands:
  - - 8
    - 30
  order: 5
  segments: 1
  shrink: true
  modalities: null
head:
  name: softmax
trainer:
  name: default
  accelerator: auto
  devices: 1
  num_nodes: 1
  strategy: auto
  max_epochs: 5
  precision: auto
tune: null
init: null
align: false
embeddings: false
seed: 0
out: csp
jobs: auto
threads: null
memory: null
checkpoint_seconds: 30.0
report: false
