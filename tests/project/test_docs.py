"""Runs the examples of the manual and the scripts, as a reader would."""

import inspect
import os
import re
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import lgmstan
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.fixture(autouse=True)
def as_a_newcomer(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("CMDSTAN", raising=False)
    monkeypatch.setenv("MPLBACKEND", "agg")
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    yield
    plt.close("all")


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text())], ids=lambda p: p.name
)
@pytest.mark.filterwarnings("ignore::UserWarning", "error::lgmstan.ConvergenceWarning")
def test_examples_run_and_converge(page):
    namespace = {"__name__": "example"}
    for language, code in BLOCK.findall(page.read_text()):
        if language == "python":
            exec(compile(code, str(page), "exec"), namespace)
        else:
            result = subprocess.run(["sh", "-e"], input=code, capture_output=True, text=True)
            assert result.returncode == 0, result.stderr
            assert "ConvergenceWarning" not in result.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
    assert page.name == "README.md" or f"docs/{page.name}" in PAGES[0].read_text()


def test_every_public_function_documents_its_arguments():
    public = [getattr(lgmstan, name) for name in lgmstan.__all__]
    public += [member for name, member in vars(lgmstan.Fit).items() if not name.startswith("_")]
    for function in filter(inspect.isfunction, public):
        for argument in set(inspect.signature(function).parameters) - {"self"}:
            assert re.search(rf"\b{argument}[:,]", function.__doc__), (function.__name__, argument)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("script", "arguments", "printed"),
    [
        ("example_tstrata", [], r"truth +mean.*dof +10\.000"),
        ("example_fmri", [], r"truth +mean.*prec +3 .*scaled"),
        ("example_iidkd", [], r"truth +mle +mode.*i\.cor\[3,4\] +0\.800.*r = 100"),
        ("example_schools", [], r"7185 rows, 160 units.*sample_mean +posterior_mean"),
        ("example_els", [], r"7185 rows.*nuts +gibbs.*Overall mean: 49\."),
    ],
)
def test_example_scripts(script, arguments, printed):
    command = [sys.executable, ROOT / "scripts" / script, *arguments]
    result = subprocess.run(command, capture_output=True, text=True)
    assert re.search(printed, result.stdout, re.DOTALL), result.stderr
    assert "ConvergenceWarning" not in result.stderr
