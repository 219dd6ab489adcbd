"""Plots as files and as inline SVG, without pyplot or a display."""

import hashlib
import io
import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from markrecap.core.errors import InputError
from markrecap.io.files import write_whole, write_whole_bytes
from markrecap.plot import style

Draw = Callable[[Any], object]

_UNDATED: dict[str, dict[str, None]] = {
    "png": {"Software": None},
    "pdf": dict.fromkeys(["CreationDate", "Creator", "Producer"]),
    "svg": dict.fromkeys(["Date", "Creator", "Format", "Type"]),
}
_SETTINGS = {"svg.fonttype": "none", "svg.hashsalt": "markrecap", "pdf.fonttype": 42}
_TAG = re.compile(r"<[^>]*>")
_POINTER = re.compile(r'(href="#|url\(#)([^")]+)')


def svg(draw: Draw, prefix: str = "") -> str:
    """An ``<svg>`` element of what ``draw(ax)`` draws, the same on every run.

    Its ids come from its content. To inline one plot twice, give each a different ``prefix``.
    """
    with warnings.catch_warnings():
        # The viewer's fonts draw the text, not matplotlib's.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        page = _render(draw, "svg").decode()
    page = page[page.index("<svg") :]
    # A style sheet would apply to the whole of an enclosing page.
    page = re.sub(r"\s*<defs>\s*<style.*?</style>\s*</defs>", "", page, count=1, flags=re.S)
    page = page.replace("<svg", '<svg role="img" stroke-linejoin="round"', 1)
    used = dict.fromkeys(name for tag in _TAG.findall(page) for _, name in _POINTER.findall(tag))
    stem = hashlib.sha256((prefix + page).encode()).hexdigest()[:10]
    ids = {name: f"p{stem}-{number}" for number, name in enumerate(used)}

    def tidied(match: re.Match[str]) -> str:
        tag = re.sub(r' xmlns:xlink="[^"]*"', "", match[0]).replace("xlink:href", "href")
        tag = re.sub(r' id="([^"]*)"', lambda m: f' id="{ids[m[1]]}"' if m[1] in ids else "", tag)
        return re.sub(r"\s+", " ", _POINTER.sub(lambda m: m[1] + ids[m[2]], tag))

    return re.sub(r">\s*\n\s*<", ">\n<", _TAG.sub(tidied, page))


def save(draw: Draw, path: str | Path) -> None:
    """Write what ``draw(ax)`` draws as PNG, SVG or PDF, by suffix: whole, or not at all."""
    path = Path(path)
    kind = path.suffix.lower().lstrip(".")
    if kind not in _UNDATED:
        raise InputError(f"Cannot write a plot to {path}: its name must end in .png, .svg or .pdf.")
    if kind == "svg":
        write_whole(path, svg(draw))
    else:
        write_whole_bytes(path, _render(draw, kind))


def _render(draw: Draw, kind: str) -> bytes:
    from matplotlib.figure import Figure
    from matplotlib.style import context

    buffer = io.BytesIO()
    with context(["default", _SETTINGS]):
        figure = Figure(figsize=style.SIZE, layout="constrained")
        draw(style.axes_of(figure))
        figure.savefig(buffer, format=kind, dpi=150, metadata=_UNDATED[kind])
    return buffer.getvalue()
