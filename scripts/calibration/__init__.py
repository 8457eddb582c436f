"""Simulation-based calibration. Only `fitting` and `runs` import lgmstan."""
