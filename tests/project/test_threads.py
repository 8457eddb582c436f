"""Work that is shared among cores."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from lgmstan import _threads
from lgmstan._inference import Options, infer
from lgmstan._model import Spec, build_model
from lgmstan._threads import in_threads, using_cores


def blas_threads(_=None):
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.mark.parametrize(
    ("formula", "family"),
    [
        ("y ~ t + (1 | subject)", "tstrata"),
        ("y ~ t + (1 | subject) + (1 | site)", "gaussian"),
        ("y ~ f(t, model='rw1')", "gaussian"),
    ],
)
def test_the_draws_do_not_depend_on_the_cores(formula, family, growth, monkeypatch):
    monkeypatch.setattr(_threads, "_CELLS_AT_ONCE", 2000)
    model, tables = build_model(Spec(formula, family, priors="scaled"), growth), []
    for cores in (1, 3):
        posterior = infer(model, Options("nuts", "embedded", 2, 100, 100, 1, cores=cores)).posterior
        with using_cores(cores):
            effects = posterior.effects(model.terms[0])[:, 0].T
            tables.append(pd.concat([posterior.summary, posterior.table(effects, None)]))
    pd.testing.assert_frame_equal(*tables, check_exact=True)


def test_the_users_blas_threads_come_back_after_an_error():
    with threadpool_limits(2):
        before = blas_threads()
        with pytest.raises(ZeroDivisionError), using_cores(2):
            assert in_threads(blas_threads, range(2)) == [{1}, {1}]
            in_threads(lambda part: 1 / part, range(4))
        assert blas_threads() == before


def test_threads_keep_the_callers_floating_point_settings():
    with using_cores(2), np.errstate(divide="raise"), pytest.raises(FloatingPointError):
        in_threads(np.log, np.zeros(4))


def test_a_thread_starts_no_others():
    def idents():
        with using_cores(2):
            return {threading.get_ident(), *in_threads(lambda _: threading.get_ident(), range(4))}

    with ThreadPoolExecutor(1) as pool:
        assert len(pool.submit(idents).result()) == 1
    assert len(idents()) > 1
