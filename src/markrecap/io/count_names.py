"""Which column of a table holds which count."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from markrecap.core.errors import InputError, refuse_unknown, suggestion
from markrecap.core.estimator import Estimator

# Ricker (1975), Seber (1982), Galbreath and Hyun (2008), and Hyun et al. (2012).
_USUAL = {
    "marked": ("m", "n1", "marks", "tagged"),
    "examined": ("c", "n2", "captured", "captures", "caught", "catch"),
    "recaptured": ("r", "m2", "recaptures", "recaps"),
    "single_tagged": ("s", "na"),
    "double_tagged": ("d",),
    "seen_single": ("sr", "ma"),
    "seen_one_of_two": ("d1",),
    "seen_both": ("d2",),
    "seen_unsure": ("unsure",),
}
# These symbols also say what the second mark is, so the other design's must not be read.
_BY_SECOND_MARK = {
    "identical": {"double_tagged": "nbb", "seen_one_of_two": "mb", "seen_both": "mbb"},
    "permanent": {"double_tagged": "naf", "seen_one_of_two": "mf", "seen_both": "maf"},
}
_FSA = {"M": "marked", "n": "examined", "m": "recaptured"}
OVERRIDE = "columns= (--columns {}=NAME)"


def match_columns(
    spec: Estimator, headers: Sequence[Any], chosen: Any, arguments: Mapping[str, Any]
) -> dict[str, Any]:
    """The column for each count: the user's choice, else its own name, else a usual one."""
    counts = [name for name, argument in spec.arguments.items() if argument.kind]
    found = _checked_choice(chosen, counts, headers)
    free = [header for header in headers if header not in found.values()]
    second_mark = str(arguments.get("second_mark", "identical"))
    for name in counts:
        if name in found:
            continue
        candidates = [h for h in free if h == name] or [h for h in free if _key(h) == _key(name)]
        if not candidates and name not in arguments:
            candidates = [h for h in free if _usual_meaning(h, headers, second_mark) == name]
        if len(candidates) > 1:
            raise InputError(
                f"Both {candidates[0]!r} and {candidates[1]!r} could be {name}: "
                f"say which with {OVERRIDE.format(name)}."
            )
        if candidates:
            found[name] = candidates[0]
    for name in found.keys() & arguments.keys():
        raise InputError(f"{name} is both a column and an argument: give it once.")
    return {name: found[name] for name in counts if name in found}


def _key(header: Any) -> str:
    return re.sub(r"[\s_.-]", "", str(header)).casefold()


def _usual_meaning(header: Any, headers: Collection[Any], second_mark: str) -> str | None:
    # Beside n, a small m is FSA's recaptures; anywhere else it is M in another case.
    if "m" in headers and ("n" in headers or "N" in headers) and header in _FSA:
        return _FSA[header]
    symbols = _BY_SECOND_MARK.get(second_mark, {})
    key = _key(header)
    return next((n for n, usual in _USUAL.items() if key in (*usual, symbols.get(n))), None)


def _checked_choice(chosen: Any, counts: list[str], headers: Sequence[Any]) -> dict[str, Any]:
    if chosen is None:
        return {}
    if not isinstance(chosen, Mapping):
        raise InputError(f'columns must be a dict such as {{"marked": "Tagged"}}, not {chosen!r}.')
    pairs = [(str(name).replace("-", "_"), column) for name, column in chosen.items()]
    wanted = dict(pairs)
    if len(wanted) < len(pairs):
        raise InputError(f"columns is {chosen!r}: give one column for each count.")
    refuse_unknown(wanted, counts, "a count that this estimator takes")
    found: dict[str, Any] = {}
    for name, column in wanted.items():
        matches = [h for h in headers if str(h) == str(column)]
        matches = matches or [h for h in headers if _key(h) == _key(column)]
        if len(matches) != 1:
            hint = suggestion(column, [str(header) for header in headers])
            raise InputError(f"For {name}, there is no one column called {column!r}. {hint}")
        if matches[0] in found.values():
            raise InputError(f"columns gives {matches[0]!r} for two counts.")
        found[name] = matches[0]
    return found
