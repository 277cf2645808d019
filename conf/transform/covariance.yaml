# Covariance between channels at 8-30 Hz
name: covariance
_target_: eegdl.transforms.covariance.Covariance
bands: [[8, 30]]
segments: 1
shrink: true
_fnirs_: {bands: null}
