"""Predictions become scores: metrics, intervals and comparisons."""
