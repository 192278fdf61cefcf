"""Barrier, launcher, simulator, reference, results and reports. Internal."""
