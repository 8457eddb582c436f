"""A folder of finished fits, from which an interrupted run resumes.

Format 2. `checkpoint.json` holds the format's number, the settings and a digest of the data.
Each `batch-*.npz` holds `summary`, the fits' summaries one below another, and `fits`, UTF-8 JSON
with one record for each. A record names its own position, so batches may have any size.

Format 1 lacks the setting `rules`, which was 1 then, and the records' `extras`. Such a folder is
resumed under those rules, and stays in format 1.
"""

import json
import reprlib
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any

import filelock
import numpy as np

from .._errors import InputError
from .._formula import RULES
from .._inference import Options
from .._model import Spec
from .._system import written_atomically
from .._types import FilePath
from .._version import __version__
from .folders import writable_folder
from .outcome import Outcome
from .settings import Settings

_FORMAT = 2
_MANIFEST, _LOCK, _UNFINISHED = "checkpoint.json", ".lock", ".*.partial.*"
_CURE = "Use another folder, or delete this one to start again."
_SHORT = reprlib.Repr()  # a graph can have thousands of entries
_SHORT.maxstring = 200


class Checkpoint:
    def __init__(self, folder: Path, seed: int) -> None:
        self.folder, self.seed = folder, seed

    def save(self, outcomes: dict[int, Outcome]) -> None:
        """Failures are left out. Their cause may have been the machine, so they are tried again."""
        kept = {
            position: outcome for position, outcome in outcomes.items() if outcome.failure is None
        }
        if not kept:
            return
        records = [
            {"position": at, "parameters": o.parameters, "method": o.method, "warnings": o.warnings}
            | ({"extras": o.extras} if o.extras else {})
            for at, o in kept.items()
        ]
        with written_atomically(self.folder / f"batch-{min(kept):09d}.npz") as partial:
            np.savez_compressed(
                partial,
                summary=np.vstack([outcome.summary for outcome in kept.values()]),
                fits=np.frombuffer(json.dumps(records).encode(), np.uint8),
            )

    def finished(self) -> Iterator[tuple[int, Outcome]]:
        for path in sorted(self.folder.glob("batch-*.npz")):
            try:
                outcomes = _read_batch(path)
            except (ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error):
                continue  # damaged, as by a power cut: its fits are done again
            yield from outcomes.items()


def _read_batch(path: Path) -> dict[int, Outcome]:
    with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
        summary, records = arrays["summary"], json.loads(arrays["fits"].tobytes())
    ends = np.cumsum([len(record["parameters"]) for record in records])
    return {
        record["position"]: Outcome(
            tuple(record["parameters"]),
            rows,
            record["method"],
            [(category, message) for category, message in record["warnings"]],
            extras=tuple(record.get("extras", ())),
        )
        for record, rows in zip(records, np.split(summary, ends[:-1]), strict=True)
    }


def rules_in_force(path: FilePath | None) -> int:
    """The meaning of formulas and scaled priors: today's, or that which a checkpoint began with."""
    if path is not None:
        with suppress(InputError, OSError, TypeError, KeyError):  # opening it will name any fault
            return _read_manifest(Path(path).expanduser() / _MANIFEST)["settings"]["rules"]
    return RULES


@contextmanager
def open_checkpoint(path: FilePath, settings: Settings, digest: str) -> Iterator[Checkpoint]:
    """Starts a checkpoint, or takes up one with these settings and this digest of the data."""
    folder = writable_folder(path, "checkpoint")
    manifest = folder / _MANIFEST
    if not manifest.exists() and any(not entry.name.startswith(".") for entry in folder.iterdir()):
        raise InputError(f"{folder} holds other files and no checkpoint. Use an empty folder.")
    try:
        held = filelock.FileLock(folder / _LOCK).acquire(timeout=0)
    except filelock.Timeout:
        raise InputError(f"Another run is using the checkpoint {folder}.") from None
    with held:
        if not manifest.exists():
            described = settings.described()
            header = {
                "format": _FORMAT,
                "lgmstan": __version__,
                "data": digest,
                "settings": described,
            }
            with written_atomically(manifest) as partial:
                partial.write_text(json.dumps(header, indent=2) + "\n", encoding="utf-8")
        saved = _read_manifest(manifest)
        seed = saved["settings"]["seed"]
        _refuse_other_run(
            folder, saved, settings if settings.has_given_seed else settings.with_seed(seed), digest
        )
        for leftover in folder.glob(_UNFINISHED):  # from a run that was killed while writing
            leftover.unlink()
        yield Checkpoint(folder, seed)


def _read_manifest(path: Path) -> dict[str, Any]:
    try:
        saved = json.loads(path.read_bytes())
        number = saved["format"]
        is_known = number in (1, _FORMAT)
        if number == 1:
            saved["settings"]["rules"] = 1
        is_whole = not is_known or ("data" in saved and "seed" in saved["settings"])
    except (ValueError, KeyError, TypeError):
        is_whole = False
    if not is_whole:
        raise InputError(f"{path} is damaged, or is not a checkpoint of lgmstan's. {_CURE}")
    if not is_known:
        raise InputError(
            f"The checkpoint {path.parent} has format {number}, and this release reads formats "
            f"up to {_FORMAT}. Upgrade lgmstan."
        )
    return saved


def _refuse_other_run(folder: Path, saved: dict[str, Any], settings: Settings, digest: str) -> None:
    # A setting that did not exist when the checkpoint was written had its default then.
    defaults = {
        field.name: field.default if field.default_factory is MISSING else field.default_factory()
        for field in (*fields(Spec), *fields(Options))
    }
    before = defaults | saved["settings"]
    for name, value in json.loads(json.dumps(settings.described())).items():
        if (earlier := before.get(name)) != value:
            then, now = map(_SHORT.repr, (None if earlier is MISSING else earlier, value))
            raise InputError(
                f"The checkpoint {folder} was made with {name}={then}, and this run "
                f"has {name}={now}. {_CURE}"
            )
    if saved["data"] != digest:
        raise InputError(f"The checkpoint {folder} was made from other data. {_CURE}")
