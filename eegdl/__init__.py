"""Classify EEG and fNIRS recordings, with scores that are true."""
