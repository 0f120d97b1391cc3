"""Runs ExoLoop on a computer that has only Python, in an environment of its own (.venv).

python run.py            the demo
python run.py test       the tests; further arguments go to pytest
python run.py window     the start page
python run.py shortcut   a desktop shortcut to the start page
python run.py ...        any exoloop command, such as: python run.py show P01.h5
"""

import hashlib
import os
import signal
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
HOME = ROOT / ".venv"
PYTHON = HOME / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
START = ROOT / "app/__main__.py"  # The installation holds a copy of it.


def install(extras: str) -> None:
    """Make the environment, unless it was made here from these same files."""
    stamp = HOME / f"installed{extras}"
    recipe = (ROOT / "pyproject.toml").read_bytes() + START.read_bytes() + bytes(ROOT)
    wanted = hashlib.sha256(recipe).hexdigest()
    if PYTHON.exists() and stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"Installing ExoLoop into {HOME}. This takes a few minutes, once.", file=sys.stderr)
    try:
        venv.create(HOME, with_pip=True)
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"Cannot make {HOME} ({error}). On Debian or Ubuntu, install python3-venv.")
    pip = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    if subprocess.call([*pip, "--editable", f".{extras}"], cwd=ROOT):
        sys.exit("The installation failed: see above. It needs the internet the first time.")
    stamp.write_text(wanted)


def main() -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("ExoLoop needs Python 3.11 or newer, from https://www.python.org/downloads/")
    word, *rest = sys.argv[1:] or ["demo"]
    install("[test]" if word == "test" else "")
    if word == "test":
        parallel = ["-n", "3", "--dist", "worksteal"]
        return subprocess.call([str(PYTHON), "-m", "pytest", *parallel, *rest], cwd=ROOT)
    command = [str(PYTHON), "-P", str(START), *([] if word == "window" else [word]), *rest]
    if os.name != "nt":
        os.execv(PYTHON, command)
    # Ctrl-C reaches ExoLoop too, which needs a moment to stop the device and close its file.
    signal.signal(signal.SIGINT, lambda *_: None)
    return subprocess.call(command)


if __name__ == "__main__":
    sys.exit(main())
