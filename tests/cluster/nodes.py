"""A Ray cluster of several nodes on this machine, and `linewatch cluster up` as a process."""

import json
import os
import secrets
import signal
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

from monitor.cluster._connection import LOCAL, private_home
from tests.cluster.namespace import is_isolated
from tests.plant import COMMAND, ROOT, Running

# As docs/cluster.md advises.
HEALTH_CHECKS = {"RAY_health_check_period_ms": "1000", "RAY_health_check_timeout_ms": "3000"}


@contextmanager
def ray_cluster(head_cpus=1):
    """It has only its head yet. This changes the environment, so it is for a process of its own."""
    assert is_isolated(), "Ray runs only in a network namespace with no route out"
    with tempfile.TemporaryDirectory(prefix="ray-") as home:
        os.environ.update(LOCAL | HEALTH_CHECKS | private_home(Path(home)))
        os.environ.update(RAY_AUTH_TOKEN=secrets.token_hex(32), RAY_TMPDIR=home, OPENBLAS_NUM_THREADS="1")
        from ray.cluster_utils import Cluster

        cluster = Cluster(True, head_node_args={"num_cpus": head_cpus, "include_dashboard": False})
        try:
            yield cluster
        finally:
            cluster.shutdown()


def partitions(*names, address=None):
    """Each watches plant/NAME/#."""
    return f'[cluster]\naddress = "{address}"\n' * bool(address) + "".join(
        f'[[cluster.partitions]]\nname = "{name}"\ntopics = ["plant/{name}/#"]\n' for name in names
    )


class Up(Running):
    def start(self, ready=True):
        assert is_isolated(), "Ray runs only in a network namespace with no route out"
        with (self.folder / "log").open("ab") as log:
            command = [*COMMAND, "cluster", "up", self.config]
            self.process = subprocess.Popen(command, stdout=log, stderr=log, cwd=ROOT)
        self.wait_for(lambda: self.get("/readyz" if ready else "/healthz")[0] == 200, "the cluster to start")
        return self

    def health(self):
        command = [*COMMAND, "cluster", "status", self.config, "--json"]
        done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT)
        assert done.stdout, done.stderr
        found = json.loads(done.stdout)["partitions"]
        assert done.returncode == any(one["problem"] for one in found.values())
        return found

    def kill(self):
        if self.process and self.process.poll() is None:
            self.process.send_signal(signal.SIGTERM)  # so that it takes a local Ray with it
            try:
                self.process.wait(45)
            except subprocess.TimeoutExpired:
                super().kill()
