"""Fits and models in netCDF files. Nothing in a file is ever run as code."""

from .fits import load_fit, save_fit

__all__ = ["load_fit", "save_fit"]
