"""A Jupyter server on loopback that shares no settings with the user's own."""

import json
import os
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path
from urllib.request import ProxyHandler, Request, build_opener

TOKEN = "only-for-this-test"


def ask(address: str, path: str, method: str = "GET"):
    request = Request(address + path, headers={"Authorization": f"token {TOKEN}"}, method=method)
    with build_opener(ProxyHandler({})).open(request, timeout=60) as reply:
        return json.loads(reply.read() or "null")


@contextmanager
def jupyter_server(command: list, cwd: Path, home: Path):
    """Run a command that takes JupyterLab's options, and yield the server's address."""
    folders = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    options = [
        "--no-browser",
        "--ip=127.0.0.1",
        "--port=0",
        f"--IdentityProvider.token={TOKEN}",
        "--LabApp.extension_manager=readonly",  # these three keep it from calling home
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.news_url=None",
    ]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.append("--allow-root")
    home.mkdir(exist_ok=True)
    with (home / "log").open("w") as log:
        environment = {**os.environ, **{name: str(home / name) for name in folders}}
        server = subprocess.Popen(
            [*command, *options], cwd=cwd, env=environment, stdout=log, stderr=log
        )
    try:
        address = _wait_for(server, home)
        yield address
        ask(address, "/api/shutdown", "POST")
        assert server.wait(60) == 0
    finally:
        server.terminate()
        server.wait(60)


def _wait_for(server: subprocess.Popen, home: Path) -> str:
    for _ in range(3000):  # long enough for `run.py lab` to install everything first
        assert server.poll() is None, (home / "log").read_text(errors="replace")
        for path in home.glob("JUPYTER_RUNTIME_DIR/jpserver-*.json"):
            try:
                address = f"http://127.0.0.1:{json.loads(path.read_text())['port']}"
                ask(address, "/api/status")
                return address
            except (ValueError, OSError):
                pass  # not ready yet
        time.sleep(0.2)
    raise TimeoutError((home / "log").read_text(errors="replace"))
