"""Hydra configuration groups, shipped in the wheel as `eegdl.conf`."""
