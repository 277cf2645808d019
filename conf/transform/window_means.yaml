# Means over stretches of time, for fNIRS and evoked responses
name: window_means
_target_: eegdl.transforms.window_means.WindowMeans
windows: 5
slope: false
