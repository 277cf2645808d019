# Band signals: five for EEG, four each for HbO and HbR
name: bands
_target_: eegdl.transforms.bands.Bands
eeg_bands: [[1, 4], [4, 8], [8, 13], [13, 30], [30, 100]]
nirs_bands: [[0, 0.05], [0.05, 0.1], [0.1, 0.15], [0.15, 0.2]]
eeg_rate: null
