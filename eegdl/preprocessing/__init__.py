"""Recordings become trials."""
