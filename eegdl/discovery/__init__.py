"""A folder becomes labelled recordings."""
