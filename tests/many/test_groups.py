"""fit_many: the same table wherever it runs, and nothing lost when a run is cut short."""

import json
import os
import shutil
import signal
import subprocess
import sys
import textwrap
import warnings
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from functools import partial
from types import SimpleNamespace

import filelock
import numpy as np
import pandas as pd
import psutil
import pytest
from pandas.testing import assert_frame_equal

import checkpoint_cases
import lgmstan
from lgmstan._many import dispatch, groups
from lgmstan._many.checkpoint import Checkpoint
from lgmstan._many.outcome import Outcome, seed_for
from lgmstan._many.workers import Workers
from support import FIXTURES

QUICK = {"method": "laplace", "engine": "embedded", "priors": "scaled", "seed": 1}
FIXTURE = FIXTURES / "checkpoint_v1"
posix_only = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals")


def simulated(count: int = 24, rows: int = 30) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    x = rng.normal(size=count * rows)
    genes = np.repeat([f"g{number:02}" for number in range(count)], rows)
    return pd.DataFrame({"gene": genes, "x": x, "y": rng.normal(1 + 2 * x)})


def many(data, formula="y ~ x", **changes) -> pd.DataFrame:
    return lgmstan.fit_many(formula, data, **{"by": "gene", "executor": 1} | QUICK | changes)


def assert_identical(left: pd.DataFrame, right: pd.DataFrame) -> None:
    assert_frame_equal(left, right, check_exact=True)


@pytest.fixture(scope="module")
def data():
    return simulated()


@pytest.fixture(scope="module")
def expected(data):
    return many(data)


@pytest.fixture
def fitted(monkeypatch):
    """The seeds of the fits made in this process."""
    seeds, infer = [], groups.infer
    monkeypatch.setattr(groups, "infer", lambda m, o: seeds.append(o.seed) or infer(m, o))
    return seeds


@pytest.fixture
def after_first_batch(monkeypatch):
    """Arranges for an action once the first batch is in the checkpoint."""

    def arrange(action):
        save = Checkpoint.save

        def save_then_act(self, outcomes):
            save(self, outcomes)
            monkeypatch.setattr(Checkpoint, "save", save)
            action()

        monkeypatch.setattr(Checkpoint, "save", save_then_act)

    return arrange


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    # The scheduler has an HTTP server even with no dashboard. Port 0 cannot clash.
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as connected,
    ):
        yield connected


def interrupt():
    raise KeyboardInterrupt


def local_workers(parent: psutil.Process) -> list[psutil.Process]:
    children = [child for child in parent.children() if child.status() != psutil.STATUS_ZOMBIE]
    return [child for child in children if "LokyProcess" in " ".join(child.cmdline())]


class TestTable:
    @pytest.mark.parametrize("method", ["laplace", "nuts"])
    def test_each_group_equals_its_own_fit(self, data, method):
        table = many(data[:60], method=method)
        options = QUICK | {"method": method, "seed": seed_for(1, ("g01",))}
        alone = lgmstan.fit("y ~ x", data[30:60], **options).summary()
        assert list(table) == ["gene", "parameter", *alone, "status"]
        assert set(table.status) == {"ok"}
        assert_frame_equal(table[table.gene == "g01"].set_index("parameter")[alone.columns], alone)

    def test_order_and_company_of_the_groups_change_nothing(self, data, expected):
        assert_identical(many(data.sort_values("gene", ascending=False, kind="stable")), expected)
        last = expected[expected.gene == "g23"].reset_index(drop=True)
        assert_identical(many(data[data.gene == "g23"]), last)

    def test_groups_with_equal_data_draw_differently(self, data):
        twins = pd.concat([data[:30], data[:30].assign(gene="twin")])
        assert many(twins)["mean"].is_unique

    def test_a_drawn_seed_is_reported(self, data):
        table = many(data[:60], seed=None)
        assert_identical(many(data[:60], seed=table.attrs["seed"]), table)

    def test_several_columns_keep_their_types_and_order(self, data):
        site = pd.Categorical(np.repeat(["A", "C"], 60), categories=["C", "unused", "A"])
        rows = data[:120].assign(site=site, day=pd.to_datetime(["2020-02-01", "2020-01-01"] * 60))
        table = many(rows, by=["site", "day"]).drop_duplicates(["site", "day"])
        assert table.site.tolist() == ["C", "C", "A", "A"]
        assert table.day.dt.month.tolist() == [1, 2, 1, 2]
        assert table.site.dtype == site.dtype

    def test_an_array_argument_is_split_with_the_rows(self, data):
        rows = data[:60].assign(w=np.linspace(1, 3, 60))
        assert_identical(many(rows, weights=rows.w.to_numpy()), many(rows, weights="w"))

    @pytest.mark.parametrize(
        "arguments",
        [{"se": np.linspace(1, 2, 60)}, {"family": "binomial", "trials": "n", "link": "probit"}],
    )
    def test_the_arguments_of_other_families(self, data, arguments):
        rows = data[:60].assign(y=(3 + data.y).round().clip(0, 9), n=9, se=np.linspace(1, 2, 60))
        table = many(rows, **arguments)
        options = QUICK | arguments | {"seed": seed_for(1, ("g01",))}
        alone = lgmstan.fit(
            "y ~ x", rows[30:], **options | ({"se": "se"} if "se" in options else {})
        )
        np.testing.assert_allclose(table["mean"][table.gene == "g01"], alone.summary()["mean"])

    def test_rows_with_no_label_are_left_out(self, data, expected):
        rows = data[:90].assign(gene=lambda table: table.gene.where(table.gene != "g02"))
        with pytest.warns(lgmstan.DataWarning, match="30 of 90 rows .* belong to no group"):
            assert_identical(many(rows), expected[:6])

    def test_progress(self, data, capsys):
        many(data[:60], progress=True)
        assert "2/2" in capsys.readouterr().err


class TestTrouble:
    def test_failed_groups_get_one_row_each_and_one_warning(self, data, expected):
        broken = data.assign(x=data.x.where(data.gene > "g06", 1.0))
        with pytest.warns(lgmstan.DataWarning, match="7 of 24 groups could not.*'g00'") as caught:
            table = many(broken)
        assert len(caught) == 1
        assert table.status[:7].str.match("failed: .*collinear").all()
        assert table[:7][["parameter", "mean"]].isna().all(axis=None)
        assert_identical(table[7:].reset_index(drop=True), expected[21:].reset_index(drop=True))

    def test_doubts_show_in_status_and_are_counted_once(self, data):
        rows = data[:90].assign(y=lambda table: table.y * 500)
        rows.loc[[0, 30], "x"] = np.nan
        with warnings.catch_warnings(record=True, action="always") as caught:
            table = many(rows, priors="documented", draws=25)
        assert table.status.str.match("ConvergenceWarning: .* PriorConflictWarning: ").all()
        assert [(w.category, str(w.message)[:6], w.filename) for w in caught] == [
            (lgmstan.DataWarning, "2 of 3", __file__),
            (lgmstan.ConvergenceWarning, "3 of 3", __file__),
            (lgmstan.PriorConflictWarning, "3 of 3", __file__),
        ]

    @pytest.mark.parametrize(
        ("mistake", "message"),
        [
            ({"formula": "y ~ xx"}, "Did you mean 'x'"),
            ({"by": "gen"}, "Did you mean 'gene'"),
            ({"by": "mean"}, "column 'mean' of its own"),
            ({"by": []}, "by must be"),
            ({"chain": 2}, "Did you mean 'chains'"),
            ({"hyper": {"perc": {"initial": 1}}}, "Did you mean 'prec'"),
            ({"fixed": {"intercep": {"prec": 1}}}, "Did you mean 'Intercept'"),
            ({"family": "poisson"}, "No group can be fitted"),
            ({"method": "gibbs"}, "hierarchical_normal"),
            ({"executor": "dask"}, "executor must be"),
            ({"executor": 0}, "executor must be"),
            ({"batch_size": 0}, "batch_size must be"),
            ({"checkpoint": __file__}, "checkpoint must be a folder"),
        ],
    )
    def test_a_shared_mistake_is_refused_before_any_fit(self, data, fitted, mistake, message):
        with pytest.raises(lgmstan.InputError, match=message):
            many(data, **mistake)
        assert not fitted


class TestExecutors:
    def test_threads(self, data, expected):
        before = set(psutil.Process().children())
        with ThreadPoolExecutor(2) as pool:
            assert_identical(many(data, executor=pool, batch_size=5), expected)
            by_nuts = many(data[:120], method="nuts", executor=pool)
        assert_identical(by_nuts, many(data[:120], method="nuts"))
        assert set(psutil.Process().children()) <= before

    def test_only_a_few_batches_are_under_way(self, data, expected, monkeypatch):
        class Immediate(Executor):
            _max_workers = 1

            def submit(self, function, *arguments):
                future = Future()
                future.set_result(function(*arguments))
                return future

        sizes, wait = [], dispatch.wait
        monkeypatch.setattr(dispatch, "wait", lambda f, **k: sizes.append(len(f)) or wait(f, **k))
        assert_identical(many(data, executor=Immediate(), batch_size=1), expected)
        assert max(sizes) == 4

    def test_a_lost_local_worker_loses_nothing(self, data, expected, tmp_path, after_first_batch):
        after_first_batch(lambda: local_workers(psutil.Process())[0].kill())
        assert_identical(many(data, executor=2, batch_size=1, checkpoint=tmp_path), expected)
        assert not local_workers(psutil.Process())

    @pytest.mark.slow
    def test_a_group_that_kills_its_worker(self, data, expected, monkeypatch):
        batch = groups._Groups.batch
        # Made of built-ins, which any worker can unpickle. Calling it ends the process.
        fatal = SimpleNamespace(fit=partial(max, 1, key=os._exit))
        monkeypatch.setattr(
            groups._Groups, "batch", lambda job, at: fatal if 2 in at else batch(job, at)
        )
        with pytest.warns(lgmstan.DataWarning, match="1 of 3 groups.*'g02'.*worker died"):
            table = many(data[:90], executor=2, batch_size=1)
        assert_identical(table[:6], expected[:6])
        assert table.status[6].startswith("failed: Its worker died")

    @pytest.mark.parametrize("fatal", [{5}, {0, 1, 2, 17}, set(range(24))])
    def test_halving_finds_the_fits_that_are_to_blame(self, fatal):
        def send(positions):
            future = Future()
            if fatal.isdisjoint(positions):
                future.set_result([Outcome((), np.array([position])) for position in positions])
            else:
                future.set_exception(BrokenExecutor())
            return future

        batches = np.arange(24).reshape(3, 8).tolist()
        finished = dispatch.finished_batches(batches, send, Workers())
        if len(fatal) == 24:
            with pytest.raises(lgmstan.EngineError, match="workers were lost"):
                list(finished)
            return
        outcomes = sorted(pair for found in finished for pair in found.items())
        assert [None if outcome.failure else outcome.summary.item() for _, outcome in outcomes] == [
            None if position in fatal else position for position in range(24)
        ]

    def test_dask(self, data, expected, client):
        assert_identical(many(data, executor=client, batch_size=5), expected)
        by_nuts = many(data[:60], method="nuts", executor=client)
        assert_identical(by_nuts, many(data[:60], method="nuts"))

    def test_an_image_on_dask(self, data, client):
        nibabel = pytest.importorskip("nibabel")
        image = nibabel.Nifti1Image(100 + data.y.to_numpy().reshape(2, 3, 4, 30), np.eye(4))
        here, there = (
            lgmstan.fit_image(image, data[["x"]][:30], "s ~ x", executor=executor, seed=1)
            for executor in (1, client)
        )
        np.testing.assert_array_equal(there["x", "sd"], here["x", "sd"])

    def test_tensors_on_dask(self, client):
        pytest.importorskip("nibabel")
        here, there = (
            checkpoint_cases.tensors(None, executor=executor) for executor in (1, client)
        )
        np.testing.assert_array_equal(there["fa", "sd"], here["fa", "sd"])

    def test_a_lost_dask_worker_loses_nothing(
        self, data, expected, client, tmp_path, after_first_batch
    ):
        victim = psutil.Process(min(client.run(os.getpid).values()))
        after_first_batch(victim.kill)
        assert_identical(many(data, executor=client, batch_size=1, checkpoint=tmp_path), expected)
        assert not victim.is_running() or victim.status() == psutil.STATUS_ZOMBIE

    def test_importing_the_package_leaves_the_extras_alone(self):
        extras = "{'dask', 'distributed', 'nibabel', 'xarray'}"
        code = f"import sys, lgmstan; assert not {extras} & set(sys.modules)"
        subprocess.run([sys.executable, "-c", code], check=True)


@posix_only
@pytest.mark.parametrize("ending", ["ctrl-c", "kill"])
def test_an_ended_script_leaves_no_process_and_resumes(data, expected, client, tmp_path, ending):
    """The script has no __main__ guard. It pauses after its second batch."""
    data.to_parquet(tmp_path / "data.parquet")
    source = f"""
        import signal, sys, lgmstan
        from lgmstan._many.checkpoint import Checkpoint

        signal.signal(signal.SIGINT, signal.default_int_handler)  # background jobs ignore it

        def save_then_pause(self, outcomes, save=Checkpoint.save):
            save(self, outcomes)
            if len(list(self.folder.glob("batch-*"))) == 2:
                print("paused", flush=True)
                sys.stdin.read()

        Checkpoint.save = save_then_pause
        lgmstan.fit_many("y ~ x", "data.parquet", "gene", 2, checkpoint="run", **{QUICK})
    """
    (tmp_path / "script.py").write_text(textwrap.dedent(source))
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    command = [sys.executable, "script.py"]
    with subprocess.Popen(command, cwd=tmp_path, start_new_session=True, **pipes) as script:
        assert script.stdout.readline() == b"paused\n"
        assert len(local_workers(psutil.Process(script.pid))) == 2
        if ending == "kill":
            script.kill()
        else:
            os.killpg(script.pid, signal.SIGINT)
        script.wait(timeout=120)
        # The pipes close only once every process that inherited them has ended.
        script.communicate(timeout=120)
    assert len(list((tmp_path / "run").glob("*.npz"))) == 2
    assert_identical(many(data, executor=client, checkpoint=tmp_path / "run"), expected)


class TestCheckpoint:
    def test_resumes_with_no_seed_and_other_batches(
        self, data, tmp_path, fitted, after_first_batch
    ):
        after_first_batch(interrupt)
        with pytest.raises(KeyboardInterrupt):
            many(data, seed=None, checkpoint=tmp_path, batch_size=5)
        reordered = data.sort_values("gene", ascending=False, kind="stable").assign(unused=0)
        table = many(reordered, seed=None, checkpoint=tmp_path, batch_size=7)
        assert len(fitted) == 24
        assert_identical(table, many(data, seed=table.attrs["seed"]))

    def test_damaged_and_unfinished_files_are_redone(self, data, expected, tmp_path, fitted):
        many(data[:120], checkpoint=tmp_path, batch_size=2)
        damaged, leftover = min(tmp_path.glob("batch-*")), tmp_path / ".abc.partial.npz"
        damaged.write_bytes(damaged.read_bytes()[:100])
        leftover.write_bytes(b"PK")
        assert_identical(many(data[:120], checkpoint=tmp_path), expected[:12])
        assert len(fitted) == 4 + 2
        assert not leftover.exists()

    def test_a_failure_is_tried_again(self, data, expected, tmp_path, monkeypatch):
        def exhausted(model, options):
            raise MemoryError("none left")

        with monkeypatch.context() as patch, pytest.warns(lgmstan.DataWarning, match="MemoryError"):
            patch.setattr(groups, "infer", exhausted)
            many(data[:60], checkpoint=tmp_path)
        assert_identical(many(data[:60], checkpoint=tmp_path), expected[:6])

    def test_refuses_another_run(self, data, tmp_path):
        rows = data[:60]
        many(rows, checkpoint=tmp_path)
        for other, changes, message in [
            (rows, {"seed": 2}, "made with seed=1"),
            (rows, {"draws": 500}, "made with draws=1000"),
            (rows, {"formula": "y ~ 1"}, "made with formula"),
            (rows, {"hyper": {"prec": {"param": [1, 0.1]}}}, "made with hyper"),
            (rows.assign(y=np.nextafter(rows.y, 9)), {}, "other data"),
            (rows.assign(gene=rows.gene.str.upper()), {}, "other data"),
            (rows.assign(gene=["g00"] * 29 + ["g01"] * 31), {}, "other data"),
        ]:
            with pytest.raises(lgmstan.InputError, match=message):
                many(other, checkpoint=tmp_path, **changes)
        with (
            filelock.FileLock(tmp_path / ".lock"),
            pytest.raises(lgmstan.InputError, match="using"),
        ):
            many(rows, checkpoint=tmp_path)

    @pytest.mark.parametrize(
        ("name", "text", "message"),
        [
            ("thesis.txt", "", "other files"),
            ("checkpoint.json", "{", "damaged"),
            ("checkpoint.json", json.dumps({"format": 3}), "has format 3"),
        ],
    )
    def test_refuses_a_strange_folder(self, data, tmp_path, name, text, message):
        (tmp_path / name).write_text(text)
        with pytest.raises(lgmstan.InputError, match=message):
            many(data, checkpoint=tmp_path)

    def test_format_1_resumes(self, tmp_path, fitted):
        """The fixture holds the first of two groups. Never remake it: users have such folders."""
        folder = shutil.copytree(FIXTURE, tmp_path / "run")
        x = np.arange(40) % 20
        rows = {"gene": ["a"] * 20 + ["b"] * 20, "x": x, "y": x + np.arange(40) * 7 % 5}
        table = many(rows, seed=None, checkpoint=folder)
        assert fitted == [156759916238672]  # group b's seed, in every release
        with np.load(folder / "batch-000000000.npz", allow_pickle=False) as saved:
            np.testing.assert_array_equal(table.loc[:2, "mean":"r_hat"], saved["summary"])
        assert table.status.tolist() == ["ok"] * 6
