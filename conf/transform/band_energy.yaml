# Energy of each channel in the EEG and fNIRS bands
name: band_energy
_target_: eegdl.transforms.bands.BandEnergy
eeg_bands: [[1, 4], [4, 8], [8, 13], [13, 30], [30, 100]]
nirs_bands: [[0, 0.05], [0.05, 0.1], [0.1, 0.15], [0.15, 0.2]]
