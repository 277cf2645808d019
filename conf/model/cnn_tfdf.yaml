# Small CNN on the TFDF matrix as it is
name: cnn_tfdf
_target_: eegdl.models.cnn_tfdf.CNNTFDF
transform: tfdf
epochs: 30
lr: 0.001
