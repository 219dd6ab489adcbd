"""Running a function in a Python of its own.

rpy2 would otherwise share the caller's R session, where it would load packages, and where a crash
would cost the user's work.
"""

import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

# These would tell the new process that an R is running in it already, or is checking a package.
_NOT_INHERITED = ("R_SESSION_INITIALIZED", "R_TESTS")


def run(function: Callable[..., Any], arguments: dict[str, Any]) -> Any:
    environment = {key: value for key, value in os.environ.items() if key not in _NOT_INHERITED}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "call"
        path.write_bytes(pickle.dumps((function, arguments)))
        command = [sys.executable, "-P", "-m", __name__, str(path)]
        done = subprocess.run(
            command, env=environment, stdin=subprocess.DEVNULL, capture_output=True
        )
        if done.returncode:
            raise RuntimeError(done.stderr.decode(errors="replace").strip().rpartition("\n")[2])
        outcome = pickle.loads(path.read_bytes())
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def _answer(path: Path) -> None:
    function, arguments = pickle.loads(path.read_bytes())
    try:
        outcome = function(**arguments)
    except Exception as error:
        outcome = error
    path.write_bytes(pickle.dumps(outcome))


if __name__ == "__main__":
    _answer(Path(sys.argv[1]))
