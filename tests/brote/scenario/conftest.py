import tomllib

import pytest
from scenario_samples import SIR

import brote


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes text or bytes under a fresh working folder, and gives the path."""
    monkeypatch.chdir(tmp_path)

    def write(content, name="scenario.toml"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def sir():
    return brote.load(tomllib.loads(SIR))
