# Scalogram CNN, architecture 2: 32 and 16 filters
name: cnn2d_arch2
_target_: eegdl.models.cnn2d.CNN2DArch2
transform: scalogram
dropout: 0.5
epochs: 20
lr: 0.0005
