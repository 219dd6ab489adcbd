"""Reading an audit file. It is data: it can name listed estimators, and nothing else runs."""

import math
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from markrecap import catalog
from markrecap.audit.printed import Printed
from markrecap.core.checks import checked, checked_level
from markrecap.core.errors import InputError, refuse_unknown
from markrecap.core.estimator import Estimator
from markrecap.core.figures import Interval
from markrecap.io.files import read_text

FORMAT_VERSION = 1

_NUMBER = (int, float)
_METHOD_KEYS = {"estimator": str, "inputs": dict, "interval": dict}
_FILE_KEYS = {"format": int, "source": str, "analysis": list}
_ANALYSIS_KEYS = {
    "name": str,
    "published": dict,
    "alternative": list,
    "missing": str,
    **_METHOD_KEYS,
}
_ALTERNATIVE_KEYS = {"reason": str, **_METHOD_KEYS}
_INTERVAL_KEYS = {"method": str, "level": _NUMBER, "z": _NUMBER, "seed": int, "replicates": int}
_FIGURE_KEYS = {"value": object, "rounding": _NUMBER, "ours": object, "reason": str, "missing": str}
_TYPE_NAMES: dict[Any, str] = {
    str: "text in quotes",
    dict: "a table, { key = value }",
    list: "a list of tables, each headed by its name in [[double brackets]]",
    int: "a whole number",
    _NUMBER: "a number",
}


@dataclass(frozen=True)
class Method:
    """One way to compute an analysis's figures."""

    estimator: Estimator
    inputs: dict[str, Any]
    interval: Interval
    reason: str = ""


@dataclass(frozen=True)
class Claim:
    figure: str
    published: Printed
    ours: Printed | None
    reason: str
    missing: str


@dataclass(frozen=True)
class Analysis:
    name: str
    claims: tuple[Claim, ...]
    # None when the report leaves out something that it needs.
    method: Method | None
    missing: str
    alternatives: tuple[Method, ...]


@dataclass(frozen=True)
class AuditFile:
    source: str
    analyses: tuple[Analysis, ...]


@contextmanager
def located(place: str) -> Iterator[None]:
    """Prefix an input error with where in the file it arose."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def read_audit_file(path: Path) -> AuditFile:
    content = read_text(path)
    with located(path.name):
        try:
            document = tomllib.loads(content)
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise InputError(f"this is not valid TOML: {error}") from None
        if document.get("format", FORMAT_VERSION) != FORMAT_VERSION:
            raise InputError(
                f"format is {document['format']!r}, and this markrecap reads format "
                f"{FORMAT_VERSION}. A later release may read it."
            )
        _check_keys(document, _FILE_KEYS, required=("analysis",))
        analyses = (_analysis(table, n) for n, table in enumerate(document["analysis"], 1))
        return AuditFile(document.get("source", path.name), tuple(analyses))


def _check_keys(table: Any, keys: Mapping[str, Any], required: tuple[str, ...] = ()) -> None:
    if not isinstance(table, dict):
        raise InputError(f"expected a table of {', '.join(keys)}, not {table!r}.")
    refuse_unknown(table, keys, "a key here")
    for key, value in table.items():
        if not isinstance(value, keys[key]):
            raise InputError(f"{key} must be {_TYPE_NAMES[keys[key]]}, not {value!r}.")
    for key in required:
        if table.get(key) in (None, "", [], {}):
            raise InputError(f"{key} is missing or empty.")


def _analysis(table: Any, number: int) -> Analysis:
    name = table.get("name", f"Analysis {number}") if isinstance(table, dict) else number
    with located(f"analysis {name!r}"):
        _check_keys(table, _ANALYSIS_KEYS, required=("published",))
        claims = tuple(_claim(figure, entry) for figure, entry in table["published"].items())
        if table.get("missing"):
            return Analysis(str(name), claims, None, table["missing"], ())
        _check_keys(table, _ANALYSIS_KEYS, required=("estimator",))
        method = _method(table)
        arguments = method.estimator.arguments
        absent = [n for n, a in arguments.items() if a.required and n not in method.inputs]
        alternatives = tuple(_alternative(other, table) for other in table.get("alternative", []))
        return Analysis(
            str(name), claims, None if absent else method, ", ".join(absent), alternatives
        )


def _alternative(table: Any, analysis: dict[str, Any]) -> Method:
    """It keeps what it does not restate; with another estimator, the inputs that still apply."""
    with located("alternative"):
        _check_keys(table, _ALTERNATIVE_KEYS, required=("reason",))
        merged = analysis | table
        arguments = catalog.find(merged["estimator"]).arguments
        kept = {k: v for k, v in analysis.get("inputs", {}).items() if k in arguments}
        return _method(merged | {"inputs": kept | table.get("inputs", {})})


def _method(table: dict[str, Any]) -> Method:
    spec, inputs = catalog.find(table["estimator"]), table.get("inputs", {})
    refuse_unknown(inputs, spec.arguments, f"an argument of {spec.name}")
    inputs = {
        name: _quotient(name, value) if spec.arguments[name].kind else value
        for name, value in inputs.items()
    }
    with located("interval"):
        return Method(spec, inputs, _interval(table.get("interval", {})), table.get("reason", ""))


def _quotient(name: str, value: Any) -> Any:
    """A rate may be written "8/122", which shows where it came from and loses no digits."""
    found = isinstance(value, str) and re.fullmatch(r"\s*(\d+\.?\d*)\s*/\s*(\d+\.?\d*)\s*", value)
    if not found:
        return value
    if float(found[2]) == 0:
        raise InputError(f"{name} is {value!r}, which divides by zero.")
    return float(found[1]) / float(found[2])


def _interval(table: dict[str, Any]) -> Interval:
    _check_keys(table, _INTERVAL_KEYS)
    if "z" in table and "level" in table:
        raise InputError("give z or level, not both.")
    level = table.get("level", 0.95)
    if "z" in table:
        level = math.erf(checked("z", table["z"], "non_negative") / math.sqrt(2))
    return Interval(
        table.get("method"), checked_level(level), table.get("seed"), table.get("replicates")
    )


def _claim(figure: str, entry: Any) -> Claim:
    with located(f"published {figure}"):
        entry = entry if isinstance(entry, dict) else {"value": entry}
        _check_keys(entry, _FIGURE_KEYS, required=("value",))
        if "reason" in entry and "ours" not in entry:
            raise InputError("a known discrepancy needs ours, the value to hold it to.")
        ours = Printed.parse(entry["ours"]) if "ours" in entry else None
        if ours and ours.side:
            raise InputError("ours must be a value, not a bound.")
        published = Printed.parse(entry["value"], entry.get("rounding"))
        return Claim(figure, published, ours, entry.get("reason", ""), entry.get("missing", ""))
