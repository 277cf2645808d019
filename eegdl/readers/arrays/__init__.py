"""Recordings as arrays, in MATLAB, NumPy and HDF5 files."""
