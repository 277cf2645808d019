# Scalogram CNN, architecture 1: 256 filters; wants a GPU
name: cnn2d_arch1
_target_: eegdl.models.cnn2d.CNN2DArch1
transform: scalogram
dropout: 0.5
epochs: 20
lr: 0.0001
