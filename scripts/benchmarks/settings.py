"""How much work the sections do."""

from dataclasses import dataclass

from .reference import Case

CHAINS = 4


@dataclass(frozen=True)
class Settings:
    cases: dict[str, Case]
    chosen: tuple[str, ...]
    quick: bool

    @property
    def draws(self) -> int:
        return 300 if self.quick else 1000

    def repeats(self, usual: int) -> int:
        return 1 if self.quick else usual

    def size(self, usual: int) -> int:
        """A count of rows or groups."""
        return usual // 20 if self.quick else usual
