"""Batched torch transforms."""
