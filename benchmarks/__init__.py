"""Measurements of speed, calibration and power."""
