# The time and the frequency features together
name: time_frequency
_target_: eegdl.transforms.features.TimeFrequencyFeatures
bands: [[4, 8], [8, 12], [13, 30]]
willison: 0.2
