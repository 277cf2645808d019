"""`eegdl doctor`: checks that this machine computes what the tested one does."""
