# @package _global_
# Scalogram CNN on C3, Cz and C4 of BCI IV 2a
defaults:
  - override /data: bci2a
  - override /model: cnn2d_arch2

data:
  channels: [C3, Cz, C4]
  bandpass: [8, 30]
transform:
  wavelet: cgau
  size: [64, 64]
