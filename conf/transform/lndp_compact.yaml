# Local neighbour descriptive patterns: one histogram of 32
name: lndp_compact
_target_: eegdl.transforms.local_patterns.LNDP
segments: 1
