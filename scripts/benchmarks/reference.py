"""The reference posteriors, and the distance from them."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

MEAN_TOLERANCE, SD_TOLERANCE = 0.15, 0.12


@dataclass(frozen=True)
class Case:
    name: str
    path: Path
    function: str
    arguments: dict[str, Any]
    summary: dict[str, dict[str, float]]

    def table(self) -> pd.DataFrame:
        return pd.read_csv(self.path)

    def expected(self) -> pd.DataFrame:
        return pd.DataFrame(self.summary).T


def load_cases(folder: Path) -> dict[str, Case]:
    entries = json.loads((folder / "posteriors.json").read_text())
    return {
        name: Case(
            name,
            (folder / "data" / entry["data"]).resolve(strict=True),
            entry["function"],
            entry["arguments"],
            entry["summary"],
        )
        for name, entry in entries.items()
    }


def mean_gap(summary: pd.DataFrame, expected: pd.DataFrame) -> float:
    """The largest gap between means, in the expected sds."""
    gaps = (summary["mean"] - expected["mean"]) / expected["sd"]
    return float(gaps.abs().max(skipna=False))


def sd_gap(summary: pd.DataFrame, expected: pd.DataFrame) -> float:
    """The largest relative gap between sds."""
    return float((summary["sd"] / expected["sd"] - 1).abs().max(skipna=False))
