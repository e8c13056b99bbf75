#!/usr/bin/env python3
"""Run a command in the project's own virtual environment, which is set up on first use.

python3 run.py jaxwsr demo
python3 run.py pytest
python3 run.py --oldest pytest    # with the oldest JAX that the package supports
"""

import hashlib
import os
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
SCRIPTS = "Scripts" if os.name == "nt" else "bin"


def environment(oldest: bool) -> Path:
    """Return the environment's scripts, installing again whenever pyproject.toml has changed."""
    folder = ROOT / (".venv-oldest" if oldest else ".venv")
    project = (ROOT / "pyproject.toml").read_text(encoding="utf-8")
    stamp, wanted = folder / "installed", hashlib.sha256(f"{ROOT}{project}".encode()).hexdigest()
    if not stamp.exists() or stamp.read_text() != wanted:
        print(f"Installing into {folder.name} ...", file=sys.stderr, flush=True)
        venv.create(folder, with_pip=True)
        requirements = ["--editable", ".[all,test,lint,docs]"]
        if oldest:
            needs = tomllib.loads(project)["project"]["dependencies"]
            pins = [need.replace(">=", "==") for need in needs if need.startswith("jax")]
            requirements = ["--editable", ".[test]", *pins]
        pip = [folder / SCRIPTS / "python", "-m", "pip", "--disable-pip-version-check"]
        if subprocess.call([*pip, "install", "--quiet", *requirements], cwd=ROOT):
            sys.exit("The installation failed; pip's reason is above.")
        stamp.write_text(wanted)
    return folder / SCRIPTS


def main(arguments: list[str]) -> int:
    oldest = arguments[:1] == ["--oldest"]
    command = arguments[oldest:]
    if not command or command[0].startswith("-"):
        sys.exit(__doc__)
    os.environ["PATH"] = f"{environment(oldest)}{os.pathsep}{os.environ['PATH']}"
    try:
        if os.name == "posix":
            os.execvp(command[0], command)
        return subprocess.call(command)
    except FileNotFoundError:
        sys.exit(f"There is no command {command[0]!r}.")


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
