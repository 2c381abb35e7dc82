"""A network namespace with loopback alone, so that Ray can reach nothing else.

python -m tests.cluster.namespace COMMAND... is its first process.
"""

import fcntl
import os
import socket
import struct
import subprocess
import sys
from pathlib import Path

_UNSHARE = ["unshare", "--net", *["--map-root-user"] * bool(os.geteuid())]
_SET_FLAGS, _UP = 0x8914, 1


def refusal():
    """Why no namespace can be made here, or None."""
    try:
        done = subprocess.run([*_UNSHARE, "true"], capture_output=True, text=True)
    except OSError as error:
        return str(error)
    return (done.stderr.strip() or "unshare failed") if done.returncode else None


def within(*command):
    return [*_UNSHARE, sys.executable, "-m", "tests.cluster.namespace", *map(str, command)]


def is_isolated():
    routes = Path("/proc/net/route").read_text().splitlines()[1:]
    return os.environ.get("LINEWATCH_ISOLATED") == os.readlink("/proc/self/ns/net") and not routes  # noqa: PTH115


if __name__ == "__main__":
    with socket.socket() as control:
        fcntl.ioctl(control, _SET_FLAGS, struct.pack("16sH22x", b"lo", _UP))
    os.environ["LINEWATCH_ISOLATED"] = os.readlink("/proc/self/ns/net")  # noqa: PTH115
    os.execvp(sys.argv[1], sys.argv[1:])
