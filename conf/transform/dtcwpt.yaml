# Dual-tree wavelet packet energies, with left-right differences
name: dtcwpt
_target_: eegdl.transforms.wavelet_packets.WaveletPackets
n_bands: 12  # the lowest of 16
