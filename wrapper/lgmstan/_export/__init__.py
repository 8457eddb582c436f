"""Folders that plain CmdStan runs, and their output read back."""

from .reading import from_cmdstan
from .writing import export

__all__ = ["export", "from_cmdstan"]
