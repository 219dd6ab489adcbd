"""``markrecap FAMILY ESTIMATOR``, built from the list of estimators."""

import argparse
import inspect
import shlex
from collections.abc import Sequence
from typing import Any, get_origin

from markrecap import catalog
from markrecap.cli.parsing import Parser, number
from markrecap.core import text
from markrecap.core.errors import InputError, choose
from markrecap.core.estimator import Argument, Estimator
from markrecap.core.plain import to_json


def _dashed(name: str) -> str:
    return name.replace("_", "-")


def _command(spec: Estimator) -> str:
    return _dashed(spec.name).replace(".", " ")


def example_words(spec: Estimator) -> list[str]:
    words = _command(spec).split()
    for name, value in spec.example.items():
        words += [f"--{_dashed(name)}", *map(str, value if isinstance(value, list) else [value])]
    return words


def _example(spec: Estimator) -> str:
    return shlex.join(["markrecap", *example_words(spec)])


def family_help(family: str) -> str:
    lines = [f"{family}: {catalog.FAMILIES[family]}"]
    for spec in catalog.family_estimators(family).values():
        lines.append(text.paragraph(f"{_command(spec).split()[1]}: {spec.summary}", indent=2))
        lines.append(f"      {_example(spec)}")
    return "\n".join(lines)


def _flag_settings(argument: Argument) -> dict[str, Any]:
    if argument.annotation is bool:
        return {"action": argparse.BooleanOptionalAction}
    if argument.choices:
        return {"metavar": "{" + ",".join(argument.choices) + "}"}
    if get_origin(argument.annotation) is Sequence:
        return {"type": number, "nargs": "+", "metavar": "N"}
    return {"type": number, "metavar": "N"}


def _parser(spec: Estimator) -> Parser:
    description = (inspect.getdoc(spec.function) or "").partition("\nParameters\n")[0]
    parser = Parser(_command(spec), description, _example(spec))
    for name, argument in spec.arguments.items():
        default = "" if argument.required else f" (default: {argument.default})"
        parser.add_argument(
            f"--{_dashed(name)}",
            required=argument.required,
            default=argparse.SUPPRESS,
            help=(argument.help + default).replace("%", "%%"),
            **_flag_settings(argument),
        )
    output = parser.add_argument_group("output")
    output.add_argument(
        "--level", type=number, default=0.95, help="confidence level (default: 0.95)"
    )
    output.add_argument("--interval", metavar="METHOD", help="interval method, if not the default")
    output.add_argument("--seed", type=number, help="seed of a bootstrap interval (default: 0)")
    output.add_argument("--replicates", type=number, help="its replicates (default: 10,000)")
    output.add_argument("--json", action="store_true", help="print the result as JSON")
    output.add_argument("--check-r", action="store_true", help="cross-check the result with R")
    return parser


def estimate(family: str, name: str, words: list[str]) -> bool:
    known = {_command(s).split()[1]: s for s in catalog.family_estimators(family).values()}
    spec = known[choose(f"the {family} estimator", _dashed(name), known)]
    given = vars(_parser(spec).parse(words))
    fit = spec.function(**{key: value for key, value in given.items() if key in spec.arguments})
    level, method = given["level"], given["interval"] and given["interval"].replace("-", "_")
    resampling = {key: given[key] for key in ("seed", "replicates") if given[key] is not None}

    comparison = None
    if given["check_r"]:
        from markrecap import rbridge

        try:
            comparison = rbridge.cross_check(fit, level, method)
        except rbridge.RUnavailableError as error:
            raise InputError(f"--check-r cannot run. {error}") from None
    if given["json"]:
        checked = {"r_check": comparison.to_dict()} if comparison else {}
        print(to_json(fit.to_dict(level, method, **resampling) | checked))
    else:
        print(
            fit.summary(level, method, **resampling) + (f"\n\n{comparison}" if comparison else "")
        )
    return comparison is None or comparison.passed
