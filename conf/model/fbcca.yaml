# Filter-bank CCA, for SSVEP at known frequencies
name: fbcca
_target_: eegdl.estimators.ssvep.fbcca
_accepts_: [bands]
transform: {name: bands, eeg_bands: [[6, 80], [14, 80], [22, 80]], order: 5}
frequencies: null # in Hz, in any order
harmonics: 3
