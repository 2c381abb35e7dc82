"""Joining a Ray cluster, or starting one on this machine. Ray reads its environment as it is imported."""

import importlib.util
import json
import logging
import os
import secrets
import site
import socket
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from monitor.cluster._volume import Ownership
from monitor.errors import InputError, SinkError
from monitor.settings import ClusterSettings, Settings

if TYPE_CHECKING:
    from monitor.cluster._cluster import Cluster

_QUIET = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_DEDUP_LOGS": "0", "RAY_COLOR_PREFIX": "0"}
# Despite its name, this switch keeps Ray to loopback on every system.
_LOOPBACK = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
# Ray would run the partitions at a low priority, behind anything else on the machine.
LOCAL = _QUIET | _LOOPBACK | {"RAY_AUTH_MODE": "token", "RAY_worker_niceness": "0"}
_LOCAL_RAY = "local-ray.json"
_DOWN = "The cluster is not up. Start it with `linewatch cluster up`."


@contextmanager
def connected(settings: Settings) -> Iterator["Cluster"]:
    """To the Ray that `cluster.address` names, or else to the one that `hosting` has started."""
    cluster = _wanted(settings)
    if not (address := cluster.address):
        try:
            local = json.loads((settings.storage.path / _LOCAL_RAY).read_text())
        except FileNotFoundError:
            raise SinkError(_DOWN) from None
        address = local["address"]
        os.environ.update(LOCAL, RAY_AUTH_TOKEN=local["token"])
    with _joined(settings, cluster, address, logs=False) as joined:
        yield joined


@contextmanager
def hosting(settings: Settings) -> Iterator["Cluster"]:
    """The same for `linewatch cluster up`, of which a volume has one at a time."""
    cluster, volume = _wanted(settings), settings.storage.path
    if cluster.address and not volume.is_dir():
        raise InputError(f"{volume}: is not a folder. Mount the shared volume there, or change storage.path.")
    with closing(Ownership(volume)) as ownership:
        if not ownership.take():
            raise InputError(f"{volume}: `linewatch cluster up` runs already, on {ownership.host()}.")
        if cluster.address:
            with _joined(settings, cluster, cluster.address, logs=True) as joined:
                yield joined
        else:
            with tempfile.TemporaryDirectory(prefix="linewatch-") as home:
                yield from _local(settings, cluster, Path(home))


def private_home(home: Path) -> dict[str, str]:
    """The environment for a head of Ray.

    Even with usage reporting off, a head asks the clouds' metadata addresses where it runs, unless its home
    holds this file.
    """
    (home / "ray_bootstrap_config.yaml").write_text("{}")
    return {"HOME": str(home), "PYTHONUSERBASE": site.getuserbase()}


def _wanted(settings: Settings) -> ClusterSettings:
    if settings.cluster is None:
        raise InputError("The settings have no [[cluster.partitions]]. Add some, or use `linewatch run`.")
    if importlib.util.find_spec("ray") is None:
        raise InputError("A cluster needs Ray. In Linewatch's folder, run: pip install '.[cluster]'")
    return settings.cluster


def _local(settings: Settings, cluster: ClusterSettings, home: Path) -> Iterator["Cluster"]:
    token, note, own_home = secrets.token_hex(32), settings.storage.path / _LOCAL_RAY, str(Path.home())
    os.environ.update(LOCAL | private_home(home), RAY_AUTH_TOKEN=token)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    import ray

    from monitor.cluster._cluster import Cluster

    try:
        ray.init(
            "local",
            namespace=cluster.name,
            include_dashboard=False,
            object_store_memory=256 << 20,
            logging_level=logging.ERROR,
        )
        os.environ["HOME"] = own_home  # for the ~ in settings that are reloaded
        note.unlink(missing_ok=True)
        note.touch(0o600)
        note.write_text(json.dumps({"address": ray.get_runtime_context().gcs_address, "token": token}))
        yield Cluster(settings)
    finally:
        note.unlink(missing_ok=True)
        ray.shutdown()


@contextmanager
def _joined(settings: Settings, cluster: ClusterSettings, address: str, *, logs: bool) -> Iterator["Cluster"]:
    place = urlsplit(f"//{address}")
    try:
        socket.create_connection((place.hostname, place.port or 0), 5).close()  # Ray would try for minutes
    except OSError as error:
        problem = f"Cannot reach Ray at {address}: {error.strerror or error}. Check cluster.address."
        raise SinkError(problem if cluster.address else _DOWN) from None
    os.environ.update(_QUIET)
    os.environ.setdefault("RAY_NUM_REDIS_GET_RETRIES", "2")
    import ray

    from monitor.cluster._cluster import Cluster

    try:
        ray.init(address, namespace=cluster.name, log_to_driver=logs, logging_level=logging.ERROR)
    except (ConnectionError, RuntimeError, ray.exceptions.RayError) as error:
        raise SinkError(
            f"Cannot join Ray at {address}: {error}\nRun this on one of its nodes, with its token."
        ) from None
    try:
        yield Cluster(settings)
    finally:
        ray.shutdown()
