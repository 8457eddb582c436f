"""How much work the sections do."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from .reference import Case

CHAINS = 4


@dataclass(frozen=True)
class Settings:
    cases: dict[str, Case]
    named: tuple[str, ...]  # by --case
    quick: bool
    baseline: Path | None = None  # another checkout

    @property
    def chosen(self) -> list[str]:
        return self.among(self.cases)

    @property
    def draws(self) -> int:
        return 300 if self.quick else 1000

    def among(self, names: Iterable[str]) -> list[str]:
        """Those of a section's cases that are to be run."""
        return [name for name in names if not self.named or name in self.named]

    def repeats(self, usual: int) -> int:
        return 1 if self.quick else usual

    def size(self, usual: int) -> int:
        """A count of rows or groups."""
        return usual // 20 if self.quick else usual
