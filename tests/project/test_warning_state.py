"""Calls on several threads leave the process's warning filters as they found them."""

import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import lgmstan
from lgmstan._errors import DataWarning, library_muted, warn, withheld
from lgmstan._threads import in_threads, using_cores


def on_another_thread(function, *arguments):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(function, *arguments).result()


def test_a_warning_is_withheld_from_its_own_thread_alone():
    with pytest.warns(UserWarning) as issued, withheld(DataWarning) as collected:
        warn(DataWarning("here"))
        warn(UserWarning("of another category"))
        on_another_thread(warn, DataWarning("elsewhere"))
        with using_cores(2):
            in_threads(warn, [DataWarning("in a part")] * 2)
    assert list(map(str, collected)) == ["here", "in a part", "in a part"]
    assert [str(entry.message) for entry in issued] == ["of another category", "elsewhere"]


def test_a_library_is_muted_on_one_thread_alone():
    with pytest.warns(FutureWarning) as issued:
        before = list(warnings.filters)
        with library_muted(FutureWarning, message="old"):
            warnings.warn("old news", FutureWarning, stacklevel=1)
            warnings.warn("other news", FutureWarning, stacklevel=1)
            on_another_thread(warnings.warn, "old elsewhere", FutureWarning)
        assert warnings.filters == before
    assert [str(entry.message) for entry in issued] == ["other news", "old elsewhere"]


@pytest.mark.filterwarnings("ignore::lgmstan.DataWarning")
def test_libraries_never_swap_the_filters_on_two_threads_at_once(tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"y": rng.normal(size=24), "h": list("uv") * 12, "g": list("abc") * 8})
    data.loc[0, "h"] = None
    options = {"method": "laplace", "engine": "embedded", "priors": "scaled", "seed": 1}
    lgmstan.fit("y ~ h", data, **options).save(tmp_path / "fit.nc")
    lgmstan.load(tmp_path / "fit.nc")  # imports add filters of their own

    swapping, overlaps = [], []

    class SlowSwap(warnings.catch_warnings):
        def __enter__(self):
            overlaps.extend(set(swapping) - {threading.get_ident()})
            swapping.append(threading.get_ident())
            time.sleep(0.002)  # gives the other threads their chance
            return super().__enter__()

        def __exit__(self, *error):
            super().__exit__(*error)
            swapping.remove(threading.get_ident())

    def work(_):
        repr(lgmstan.load(tmp_path / "fit.nc"))
        lgmstan.fit("y ~ h", data, **options).predict(data[1:])
        return lgmstan.fit_many("y ~ h", data, "g", executor=1, **options)

    before = list(warnings.filters)
    monkeypatch.setattr(warnings, "catch_warnings", SlowSwap)
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(work, range(2))
    assert not overlaps
    assert warnings.filters == before
    pd.testing.assert_frame_equal(first, second)
