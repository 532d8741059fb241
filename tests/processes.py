"""Running the command in a process of its own."""

import subprocess
import sys
import time

# Dask finds its own address by asking for a route to a public one; tests stay on loopback.
ON_LOOPBACK = "import distributed.utils as u; u._get_ip = lambda *a, **k: '127.0.0.1'; "
MAIN = "import sys; from experiments.cli import main; sys.exit(main())"


def start(*arguments, before="", code=MAIN, **options):
    command = [sys.executable, "-c", before + code, *map(str, arguments)]
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, **streams | options)


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)
    return result


def contents(folder):
    return {path.name: path.read_bytes() for path in sorted(folder.iterdir())}
