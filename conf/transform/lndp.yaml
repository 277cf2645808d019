# Local neighbour descriptive patterns: 10x32 histograms
name: lndp
_target_: eegdl.transforms.local_patterns.LNDP
segments: 10
