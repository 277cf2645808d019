"""Protocols, their folds, and the guards against leaks."""
