import os

os.environ["SR_TRACEBACK"] = "1"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import re
from dataclasses import dataclass

import pytest
from hypothesis import settings

from vsr_cli.cli.main import run

settings.register_profile("quick", max_examples=25, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    """Every test works in an empty folder, with no presets of the user's."""
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "config"))


@dataclass
class Said:
    out: str
    err: str


@pytest.fixture
def sr(capfd):
    """Run the command in this process, and check its exit code."""

    def call(*words, code=0):
        capfd.readouterr()
        returned = run([str(word) for word in words])
        # Lines and paths are spelt as on POSIX, so that one expectation serves every system.
        said = Said(*(text.replace(os.linesep, "\n") for text in capfd.readouterr()))
        if os.name == "nt":
            said.err = re.sub(r"\\(?!x[0-9a-f]{2})", "/", said.err)
        assert returned == code, said.err
        return said

    return call
