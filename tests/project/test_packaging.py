import os
import subprocess
import sys

import pytest

from support import ROOT

FIT = """
import lgmstan
fit = lgmstan.fit("y ~ 1", {"y": [40, 60]}, "poisson", engine="embedded", seed=1)
print(lgmstan.__file__, round(fit.fitted()["mean"].iloc[0], -1), sep="\\n")
"""


@pytest.mark.slow
def test_the_wheel_fits_outside_the_checkout_and_is_never_written_to(tmp_path):
    site, home = tmp_path / "site packages", tmp_path / "my home"
    install = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "--quiet",
        "--no-deps",
        "--target",
        site,
        ROOT,
    ]
    subprocess.run(install, check=True)
    installed = sorted(site.rglob("*"))
    environment = os.environ | {"PYTHONPATH": str(site), "HOME": str(home)}
    result = subprocess.run(
        [sys.executable, "-B", "-c", FIT],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert result.stdout.splitlines() == [str(site / "lgmstan" / "__init__.py"), "50.0"], (
        result.stderr
    )
    assert site / "lgmstan" / "py.typed" in installed
    assert sorted(site.rglob("*")) == installed
