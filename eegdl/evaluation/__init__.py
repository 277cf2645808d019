"""Protocols, metrics, statistics and running the folds."""
