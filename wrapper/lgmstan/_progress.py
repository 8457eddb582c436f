"""A count of the exact likelihoods that a fit works out, which can take longer than sampling."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_update: ContextVar[Callable[[int], object] | None] = ContextVar("advance", default=None)


@contextmanager
def counting(is_shown: bool) -> Iterator[None]:
    if not is_shown:
        yield
        return
    from tqdm import tqdm

    with tqdm(desc="Integrating", unit=" points", delay=2, leave=False, file=sys.stderr) as bar:
        token = _update.set(bar.update)
        try:
            yield
        finally:
            _update.reset(token)


def advance(points: int) -> None:
    if update := _update.get():
        update(points)
