# Scalogram CNN, architecture 2: 32 and 16 filters
name: cnn2d_arch2
_target_: eegdl.models.cnn2d.CNN2DArch2
transform: scalogram
dropout: 0.5
epochs: 15
lr: 0.0003
recombine: 0.5
shift: 0.05
