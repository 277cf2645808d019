# Local gradient patterns: 10x32 histograms
name: lgp
_target_: eegdl.transforms.local_patterns.LGP
segments: 10
