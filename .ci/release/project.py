"""Where things are, and which version this is."""

import os
import re
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
DIST = ROOT / "dist"
WORK = ROOT / os.environ.get("CARGO_TARGET_DIR", "target") / "dist"


class Failure(Exception):
    """Ends the run with its message."""


def output(*command: str | Path, cwd: Path = ROOT, env: dict[str, str] | None = None) -> str:
    """Runs a command that must succeed. Its stderr stays ours."""
    return subprocess.check_output(command, cwd=cwd, env=env, encoding="utf-8")


def need(task: str) -> None:
    """Installs the system packages that .ci/packages.sh lists for the task."""
    output("bash", "-ec", f"source .ci/packages.sh; need {task}")


def manifest_value(key: str) -> str:
    return str(re.findall(f'(?m)^{key} = "(.*)"', (ROOT / "Cargo.toml").read_text("utf-8"))[0])


VERSION = manifest_value("version")
NAME = f"polyemu-{VERSION}"
