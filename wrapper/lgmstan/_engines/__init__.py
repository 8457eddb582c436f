"""The two ways to run a Stan program. Nothing else imports stanli or cmdstanpy."""

from .base import Chains, Engine, NutsSettings
from .embedded import StanDensity
from .main_thread import on_main_thread
from .selection import choose_engine

__all__ = ["Chains", "Engine", "NutsSettings", "StanDensity", "choose_engine", "on_main_thread"]
