"""Public data sets, users' folders and the simulator."""
