# A light CNN branch for each EEG and fNIRS band
name: multibranch
_target_: eegdl.models.multibranch.MultiBranch
transform: bands
epochs: 60
lr: 0.01
