"""Draws under the model's names, and how far they can be trusted."""
