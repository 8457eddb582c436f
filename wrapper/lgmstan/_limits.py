"""Sizes far above real use. Past them a call is refused before it can exhaust the machine."""

from dataclasses import dataclass

from ._errors import InputError


@dataclass(frozen=True)
class Limit:
    most: int
    what: str
    cure: str

    def check(self, size: float) -> None:
        if size > self.most:
            needed = f"{size:,.0f}" if size < 1e15 else "far more"
            raise InputError(
                f"The limit is {self.most:,} {self.what}, and this needs {needed}. {self.cure}"
            )


FORMULA_LENGTH = Limit(10_000, "characters in a formula", "Use shorter column names.")
FORMULA_DEPTH = Limit(30, "levels of brackets in a formula", "Compute such columns beforehand.")
FORMULA_TERMS = Limit(2_000, "terms in an expanded formula", "Use fewer interactions.")
NESTING = Limit(100, "columns in nested groups", "Use fewer levels.")
BASIS_SIZE = Limit(200, "columns from one spline or polynomial", "Lower its df or degree.")
DESIGN_COLUMNS = Limit(
    2_000, "columns in a design matrix", "Write a factor with many levels as (1 | factor)."
)
DESIGN_CELLS = Limit(
    200_000_000, "cells in a design matrix", "Write a factor with many levels as (1 | factor)."
)
EFFECTS = Limit(10_000_000, "effects in a latent term", "Lower n.")
SITES = Limit(50_000, "different sites in a Matérn field", "Round the coordinates to merge some.")
COPIED_NODES = Limit(1_000_000, "effects in a term with its groups and replicates", "Use fewer.")
CONSTRAINED_CELLS = Limit(
    20_000_000,
    "for a term's effects times its constraints and flat directions",
    "Use fewer groups or replicates, or a model without them, such as ar1.",
)
CHAINS = Limit(256, "chains", "Ask for more draws from fewer chains.")
WARMUP = Limit(1_000_000, "warm-up iterations", "Lower warmup.")
STORED_DRAWS = Limit(500_000_000, "drawn values in memory", "Ask for fewer draws, or fewer rows.")
