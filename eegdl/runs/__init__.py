"""A run: its settings, its folds in parallel, and its folder."""
