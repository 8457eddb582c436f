"""Latent Gaussian effects given normal data: docs/algebra.md has the derivations."""
