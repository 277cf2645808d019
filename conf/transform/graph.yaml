# Local graph structures of the connectivity matrices
name: graph
_target_: eegdl.transforms.local_graphs.GraphFeatures
band: all  # or any of delta, theta, alpha, smr, beta, gamma, slow
pair: pcc_plv  # or pcc_mi, mi_plv
structures: all  # or any of slgs, vlgs, vslgs, zhlgs, zhmlgs, zvlgs, zvmlgs, lelgs
quantifiers: all  # or any of svd, shannon, log_energy
_shown_as_: connectivity
_fnirs_: {band: slow}
