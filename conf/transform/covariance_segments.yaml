# Covariance between channels in each second of a trial
name: covariance_segments
_target_: eegdl.transforms.emotion.SegmentCovariance
band: [4, 45]
seconds: 1.0
_fnirs_: {band: null}
