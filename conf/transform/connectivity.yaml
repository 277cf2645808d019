# Two connectivity measures in one matrix for each band
name: connectivity
_target_: eegdl.transforms.connectivity.Connectivity
band: all  # or any of delta, theta, alpha, smr, beta, gamma, slow
pair: pcc_plv  # or pcc_mi, mi_plv
_fnirs_: {band: slow}
