"""The peers' own virtual environment, and a description of the machine."""

import os
import platform
import re
import shutil
import subprocess
import sys
from importlib.metadata import distributions, version
from pathlib import Path

import psutil

REQUIREMENTS = Path(__file__).with_name("requirements.txt")


def install_peers(folder: Path) -> Path:
    """Returns the environment's Python, having installed the peers unless they are there."""
    python, installed = folder.absolute() / "bin" / "python", folder / "peers.txt"
    wanted = REQUIREMENTS.read_text()
    if installed.exists() and installed.read_text() == wanted:
        return python
    if sys.version_info < (3, 12):
        raise SystemExit("The peers need Python 3.12 or later. Use one, or pass --tools brote.")
    if folder.exists() and not installed.exists() and (folder.is_file() or any(folder.iterdir())):
        raise SystemExit(f"{folder} holds something else. Give --environment a new folder.")
    print(f"Installing the peers into {folder}", file=sys.stderr)
    folder.mkdir(parents=True, exist_ok=True)
    installed.write_text("")  # claims the folder, so that a broken install can be tried again
    uv = shutil.which("uv")
    create = [sys.executable, "-m", "venv", *(["--without-pip"] if uv else []), folder]
    pip = [uv, "pip", "install", "--python", python] if uv else [python, "-m", "pip", "install"]
    for command in (create, [*pip, "-q", "-r", REQUIREMENTS]):
        if subprocess.run(command, check=False).returncode:
            raise SystemExit("The peers could not be installed: see the message above.")
    installed.write_text(wanted)
    return python


def peer_versions(folder: Path) -> str:
    wanted = {*re.findall(r"(?m)^(\S+)==", REQUIREMENTS.read_text()), "numba", "numpy"}
    found = distributions(path=[str(path) for path in folder.glob("lib/*/site-packages")])
    named = {re.sub(r"[_.]", "-", package.name.lower()): package.version for package in found}
    return ", ".join(f"{name} {named[name]}" for name in sorted(wanted & named.keys()))


def brote_versions() -> str:
    libraries = ", ".join(f"{name} {version(name)}" for name in ("mesa", "numba", "numpy"))
    return f"brote {version('brote')}{_commit()}, {libraries}"


def machine() -> str:
    memory = psutil.virtual_memory().total / 2**30
    return (
        f"{_processor()}, {os.cpu_count()} cores, {memory:.0f} GiB, "
        f"{platform.system()}, Python {platform.python_version()}"
    )


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    name = re.search(r"model name\s*: (.+)", info.read_text()) if info.exists() else None
    return name[1] if name else platform.machine()


def _commit() -> str:
    if not shutil.which("git"):
        return ""
    command = ["git", "-C", str(REQUIREMENTS.parent), "describe", "--always", "--dirty"]
    commit = subprocess.run(command, capture_output=True, text=True, check=False).stdout.strip()
    return f" ({commit})" if commit else ""
