#!/usr/bin/env python3
"""Run a command in the project's own virtual environment, which is set up on first use.

python3 run.py jaxwsr demo
python3 run.py pytest
python3 run.py --oldest pytest       # with the oldest JAX that the package supports
python3.13 run.py --newest pytest    # with the newest JAX, which needs a recent Python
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


def requirements(variant: str, project: str) -> list[str]:
    needs = tomllib.loads(project)["project"]["dependencies"]
    pins = [need.replace(">=", "==") for need in needs if need.startswith("jax")]
    extras = "all,test" if variant else "all,test,lint,docs"
    return ["--editable", f".[{extras}]", *(pins if variant == "oldest" else [])]


def environment(variant: str) -> Path:
    """Return the environment's scripts, installing again whenever pyproject.toml has changed."""
    folder = ROOT / (f".venv-{variant}" if variant else ".venv")
    project = (ROOT / "pyproject.toml").read_text(encoding="utf-8")
    stamp, wanted = folder / "installed", hashlib.sha256(f"{ROOT}{project}".encode()).hexdigest()
    if not stamp.exists() or stamp.read_text() != wanted:
        print(f"Installing into {folder.name} ...", file=sys.stderr, flush=True)
        venv.create(folder, with_pip=True)
        pip = [folder / SCRIPTS / "python", "-m", "pip", "--disable-pip-version-check"]
        install = ["install", "--quiet", *requirements(variant, project)]
        if subprocess.call([*pip, *install], cwd=ROOT):
            sys.exit("The installation failed; pip's reason is above.")
        stamp.write_text(wanted)
    return folder / SCRIPTS


def main(arguments: list[str]) -> int:
    variant = arguments[0][2:] if arguments[:1] in (["--oldest"], ["--newest"]) else ""
    command = arguments[1:] if variant else arguments
    if not command or command[0].startswith("-"):
        sys.exit(__doc__)
    os.environ["PATH"] = f"{environment(variant)}{os.pathsep}{os.environ['PATH']}"
    try:
        if os.name == "posix":
            os.execvp(command[0], command)
        return subprocess.call(command)
    except FileNotFoundError:
        sys.exit(f"There is no command {command[0]!r}.")


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
