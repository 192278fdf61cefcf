"""Shared `options`, `case_options`, `profile_options` and a launcher's `ranks`."""
