"""Choosing among models inside the training side: `auto` and tuning."""
