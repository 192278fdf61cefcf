"""Demand that cannot be met: the `least_shortfall`, and the `diagnosis` that puts it into words."""
