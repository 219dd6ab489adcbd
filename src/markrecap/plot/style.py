"""What the plots share: axes, colours, labels and number formats."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias
from weakref import WeakSet

from markrecap.core.errors import InputError
from markrecap.core.result import Result

if TYPE_CHECKING:
    import matplotlib.axes

Axes: TypeAlias = "matplotlib.axes.Axes"

# From Okabe and Ito's and Paul Tol's colour-blind-safe sets, dark and light by turns. Markers and
# dashes repeat the distinction for print.
COLOURS = ("#004488", "#E69F00", "#009E73", "#000000", "#CC79A7", "#56B4E9")
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
DASHES = ("-", "--", "-.", ":")
GREY, PALE = "#555555", "#E4E4E4"
SIZE = (6.4, 4.0)

_LONGEST_LABEL = 44
_MAX_INCHES = 100
# Only figures made here may be resized.
_own_figures: WeakSet[Any] = WeakSet()


def axes_of(figure: Any) -> Axes:
    _own_figures.add(figure)
    return figure.add_subplot()


def axes(ax: "Axes | None") -> Axes:
    """The caller's axes, or those of a new pyplot figure."""
    import matplotlib.axes

    if ax is None:
        from matplotlib import pyplot

        ax = axes_of(pyplot.figure(figsize=SIZE, layout="constrained"))
    if not isinstance(ax, matplotlib.axes.Axes):
        raise InputError(f"ax must be one matplotlib Axes, not {type(ax).__name__}.")
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    return ax


def set_height(ax: Axes, inches: float) -> None:
    figure: Any = ax.figure
    if figure in _own_figures:
        figure.set_figheight(min(inches, _MAX_INCHES))


def checked_fit(name: str, fit: Any) -> Result:
    if not isinstance(fit, Result):
        raise InputError(f"{name} must be an estimator's result, not {type(fit).__name__}.")
    return fit


def series(number: int) -> dict[str, Any]:
    return {"color": COLOURS[number % len(COLOURS)], "marker": MARKERS[number % len(MARKERS)]}


def dashes(number: int) -> Any:
    return DASHES[number % len(DASHES)]


def literal(label: object, longest: int = _LONGEST_LABEL) -> str:
    """A user's label on one line, which matplotlib will not read as mathematics."""
    import matplotlib

    text = "".join(letter if letter.isprintable() else " " for letter in str(label))
    if len(text) > longest:
        text = f"{text[: longest // 2]}…{text[1 - longest // 2 :]}"
    return text.replace("$", r"\$") if matplotlib.rcParams["text.parse_math"] else text


def title(ax: Axes, text: str) -> None:
    ax.set_title(textwrap.fill(literal(text, 180), 62), loc="left", fontsize="medium")


def legend(ax: Axes, entries: Sequence[tuple[Any, object]], heading: str | None = None) -> None:
    """A key beside the axes, where it hides no data."""
    if not entries:
        return
    key = ax.legend(
        [handle for handle, _ in entries],
        ["-"] * len(entries),
        title=heading and literal(heading),
        loc="upper left",
        bbox_to_anchor=(1.01, 1),
        borderaxespad=0,
        frameon=False,
        fontsize="small",
        title_fontsize="small",
        alignment="left",
    )
    # Set afterwards, since matplotlib drops a label that starts with an underscore.
    for text, (_, label) in zip(key.get_texts(), entries, strict=True):
        text.set_text(textwrap.fill(literal(label, 70), 20, break_long_words=False))


def number(value: float, _position: object = None) -> str:
    return f"{round(value, 12) + 0.0:,.12g}"


def percent(value: float, _position: object = None) -> str:
    return f"{number(100 * value)}%"


def numeric(axis: Any, label: str, *, percentages: bool = False, whole: bool = False) -> None:
    """Label an axis of numbers, with few enough ticks for separators to fit."""
    from matplotlib.ticker import MaxNLocator

    if axis.get_scale() == "linear":
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10], integer=whole))
    axis.set_major_formatter(percent if percentages else number)
    axis.set_label_text(literal(label, 80))
    axis.grid(True, color=PALE, linewidth=0.6)


def interval_label(level: float, methods: Sequence[str]) -> str:
    kinds = set(methods)
    kind = f" {methods[0].replace('mid_p', 'mid-P').replace('_', ' ')}" if len(kinds) == 1 else ""
    return f"{100 * level:g}%{kind} interval"
