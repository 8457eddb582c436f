"""Fits among threads, forks and signals."""

import multiprocessing
import os
import signal
import sys
import warnings
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor

import pandas as pd
import psutil
import pytest

import lgmstan
from fake_cmdstan import fake_cmdstan
from lgmstan._engines import on_main_thread
from processes import eventually, is_alive, python
from support import ENGINES

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
needs_fork = pytest.mark.skipif(
    "fork" not in multiprocessing.get_all_start_methods(), reason="fork"
)


@pytest.fixture(scope="module")
def in_thread():
    """One thread for these tests, since its helper process takes a second to start."""
    with ThreadPoolExecutor(1) as pool:
        yield lambda *arguments, **options: pool.submit(*arguments, **options).result()


def test_a_fit_in_another_thread_gives_the_same_answer(in_thread, growth, growth_fit, tmp_path):
    formula = "y ~ t + site + (1 + t | subject)"
    options = {"priors": "scaled", "seed": 1, "engine": "embedded"}
    result = in_thread(lgmstan.fit, formula, growth, **options)
    pd.testing.assert_frame_equal(result.predict(growth), growth_fit.predict(growth))
    assert (in_thread(lgmstan.export, formula, growth, tmp_path, **options) / "run.sh").exists()
    with pytest.raises(lgmstan.InputError, match="for hierarchical_normal"):
        in_thread(lgmstan.fit, "y ~ bs(t, df=4) + np.log1p(t)", growth, method="gibbs")


def test_the_helper_follows_its_caller_and_passes_warnings_on(in_thread, monkeypatch, tmp_path):
    helper = in_thread(on_main_thread, os.getpid)
    monkeypatch.setenv("LGMSTAN_ENGINE", "cmdstan")
    monkeypatch.chdir(tmp_path)
    assert in_thread(on_main_thread, os.getenv, "LGMSTAN_ENGINE") == "cmdstan"
    assert tmp_path.samefile(in_thread(on_main_thread, os.getcwd))
    with pytest.warns(lgmstan.DataWarning, match="from afar"):
        in_thread(on_main_thread, warnings.warn, lgmstan.DataWarning("from afar"))
    with pytest.raises(TypeError, match="pickle"):
        in_thread(on_main_thread, len, [bytes(10**6), (letter for letter in "ab")])
    assert in_thread(on_main_thread, os.getpid) == helper != os.getpid()


def test_a_helper_that_dies_is_reported(in_thread):
    with pytest.raises(BrokenExecutor, match="in the middle of a fit"):
        in_thread(on_main_thread, os._exit, 1)


@needs_fork
def test_a_call_gets_no_reply_but_its_own():
    """stanli is loaded in a thread, so even the main thread's calls go to a helper."""
    code = """
        import os, signal, threading, time
        loader = threading.Thread(target=exec, args=['import stanli, lgmstan._engines'])
        loader.start()
        loader.join()
        from lgmstan._engines import on_main_thread

        def out_of_time(*_):
            raise TimeoutError

        interrupt = f'os.kill({os.getpid()}, {signal.SIGUSR1:d})'
        for handler in (signal.default_int_handler, out_of_time):
            helper = on_main_thread(os.getpid)
            signal.signal(signal.SIGUSR1, handler)
            try:
                on_main_thread(exec, f'import os, time; {interrupt}; time.sleep(60)', {})
            except (KeyboardInterrupt, TimeoutError) as error:
                print(type(error).__name__, os.path.exists(f'/proc/{helper}'), flush=True)
        helper = on_main_thread(os.getpid)
        if not os.fork():
            print(on_main_thread(os.getppid) == os.getpid(), flush=True)
            raise SystemExit
        os.wait()
        print(on_main_thread(os.getpid) == helper)
    """
    output, errors = python(code, imports="").communicate(timeout=200)
    assert output == "KeyboardInterrupt False\nTimeoutError False\nTrue\nTrue\n", errors


@needs_fork
def test_a_process_forked_from_a_thread_can_fit():
    code = """
        import multiprocessing, threading

        def show():
            result = lgmstan.fit('y ~ 1', COUNTS, 'poisson', seed=1, engine='embedded')
            print(result.summary().loc['Intercept', 'mean'], flush=True)

        def fork():
            child = multiprocessing.get_context('fork').Process(target=show)
            child.start()
            child.join()

        show()
        thread = threading.Thread(target=fork)
        thread.start()
        thread.join()  # Python 3.12 refuses to fork once the main thread has ended
    """
    output, errors = python(code).communicate(timeout=200)
    assert len(output.split()) == 2, errors
    assert len(set(output.split())) == 1


LONG_FIT = """
    import signal
    signal.signal(signal.SIGINT, signal.default_int_handler)  # background jobs ignore it
    y = np.random.default_rng(1).poisson(3, 20_000)
    lgmstan.fit('y ~ 1', COUNTS, 'poisson', engine='{engine}')
    print('warm', flush=True)
    data = dict(y=y, x=np.linspace(0, 1, len(y)))
    lgmstan.fit('y ~ x', data, 'poisson', engine='{engine}', draws=10**6, progress=True)
"""


@pytest.mark.parametrize("engine", ENGINES)
def test_a_long_fit_shows_progress_and_ctrl_c_leaves_nothing_behind(engine, tmp_path):
    process = python(LONG_FIT.format(engine=engine), TMPDIR=tmp_path)
    try:
        assert process.stdout.readline() == "warm\n"
        while (character := process.stderr.read(1)) != "%":
            assert character
        children = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(signal.SIGINT)
        output, errors = process.communicate(timeout=60)
    finally:
        process.kill()
    assert "KeyboardInterrupt" in errors
    assert "Chain [" not in output
    assert bool(children) == (engine == "cmdstan")
    assert not any(map(is_alive, children))
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("ending", "call"),
    [
        (signal.SIGTERM, "first_fit()"),
        pytest.param(signal.SIGINT, "first_fit()", marks=pytest.mark.slow),
        pytest.param(signal.SIGHUP, "first_fit()", marks=pytest.mark.slow),
        pytest.param(
            signal.SIGKILL,
            "(t := Thread(target=first_fit)).start(); t.join()",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_a_compile_that_is_ended_leaves_nothing_behind(ending, call, tmp_path):
    home = fake_cmdstan(tmp_path / "cmdstan", recipe="touch $$TMPDIR/begun; sleep 600")
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    code = f"""
        import signal
        from threading import Thread
        signal.signal(signal.SIGINT, signal.default_int_handler)  # background jobs ignore these
        signal.signal(signal.SIGHUP, signal.SIG_DFL)
        first_fit = lambda: lgmstan.fit('y ~ 1', COUNTS, 'poisson', engine='cmdstan')
        {call}
    """
    process = python(code, CMDSTAN=home, TMPDIR=scratch, LGMSTAN_CACHE=tmp_path / "cache")
    try:
        eventually(lambda: any(scratch.glob("*/begun")))
        children = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(ending)
        _, errors = process.communicate(timeout=60)
    finally:
        process.kill()
    assert process.returncode == -ending
    assert "Compiling poisson.stan" in errors
    assert len(children) > 1
    eventually(lambda: not any(map(is_alive, children)))
    assert not any(scratch.iterdir())
    assert {path.suffix for path in (tmp_path / "cache" / "cmdstan").iterdir()} <= {".lock"}
