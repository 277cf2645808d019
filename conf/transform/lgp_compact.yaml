# Local gradient patterns: one histogram of 32
name: lgp_compact
_target_: eegdl.transforms.local_patterns.LGP
segments: 1
