# 13 time-domain features a channel
name: time
_target_: eegdl.transforms.features.TimeFeatures
willison: 0.2
