"""What the manual's Python examples and its shell examples both need."""

import os
import re
from pathlib import Path


def write_shown_files(page):
    """Save each block that has a title under that name, in the current folder."""
    for name, content in re.findall(r'^```\w* title="(.+?)"\n(.*?)^```', page, re.M | re.S):
        Path(name).write_text(content, "utf-8")


def r_is_missing():
    """Whether to pass over an example that needs R. Where R is required, it runs and fails."""
    from markrecap.rbridge import RUnavailableError, session

    try:
        session.r_version()
    except RUnavailableError:
        return not os.environ.get("MARKRECAP_REQUIRE_R")
    return False
