"""Runs each scenario of on_ray.py in a network namespace of its own."""

import importlib.util
import os
import signal
import subprocess
import sys
from contextlib import suppress

import pytest

from tests.cluster import on_ray
from tests.cluster.namespace import refusal, within
from tests.plant import ROOT


@pytest.mark.parametrize("scenario", [name[5:] for name in vars(on_ray) if name.startswith("test_")])
def test_isolated(scenario, tmp_path, capsys):
    if not importlib.util.find_spec("ray"):
        pytest.skip("Ray is NOT INSTALLED, so the cluster was not tested. Install the dev extra.")
    if cause := refusal():
        pytest.skip(f"NO NETWORK NAMESPACE can be made here, so the cluster was not tested: {cause}")
    test = f"{on_ray.__file__}::test_{scenario}"
    options = ("-qs", "-p", "no:cacheprovider", "--basetemp", tmp_path / "inner")
    with (tmp_path / "log").open("w") as log:
        inner = subprocess.Popen(
            within(sys.executable, "-m", "pytest", test, *options),
            stdout=log,
            stderr=log,
            cwd=ROOT,
            start_new_session=True,
        )
    try:
        inner.wait(600)
    finally:
        with suppress(ProcessLookupError):
            os.killpg(inner.pid, signal.SIGKILL)
    output = (tmp_path / "log").read_text()
    assert inner.returncode == 0, output[-12_000:]
    if "1 passed" not in output:
        pytest.skip(output[-500:])
    with capsys.disabled():
        print(*(f"\n{line}" for line in output.splitlines() if line.startswith("MEASURED")), end="")
