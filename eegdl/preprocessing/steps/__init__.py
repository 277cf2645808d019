"""The preprocessing steps: one class and one file for each. `base.py` says how to add one."""
