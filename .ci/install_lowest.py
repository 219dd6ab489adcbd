"""Install the lowest version of each dependency that pyproject.toml allows."""

import subprocess
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
pins = [requirement.replace(">=", "==") for requirement in project["project"]["dependencies"]]
test_tools = project["project"]["optional-dependencies"]["test"]
subprocess.run([sys.executable, "-m", "pip", "install", "--quiet", *pins, *test_tools], check=True)
