"""Fitting a pipeline on one training side."""
