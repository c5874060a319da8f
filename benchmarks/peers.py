"""Other tools to measure against. Each gets an environment of its own, since their pins clash."""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

_CHECKOUT = Path(__file__).parent.parent


def run_peer(name: str, requirements: list[str], script: Path, *arguments: object) -> Any:
    """Run `script` where `requirements` are installed; return the JSON on its last line."""
    environment = _CHECKOUT / f".venv-{name}"
    python = environment / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    uv = [sys.executable, "-m", "uv", "--quiet"]
    if not python.exists():
        subprocess.run([*uv, "venv", "--python", sys.executable, environment], check=True)
    subprocess.run([*uv, "pip", "install", "--python", python, *requirements], check=True)
    command = [str(part) for part in (python, script, *arguments)]
    printed = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    return json.loads(printed.splitlines()[-1])
