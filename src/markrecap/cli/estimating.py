"""``markrecap FAMILY ESTIMATOR``, built from the list of estimators."""

import inspect
import shlex
from typing import Any

from markrecap import catalog
from markrecap.cli import flags
from markrecap.cli.parsing import Parser
from markrecap.core import text
from markrecap.core.errors import InputError, choose
from markrecap.core.estimator import Argument, Estimator
from markrecap.core.plain import to_json

_INTERVAL_FLAGS = {
    "level": (float, "confidence level (default: 0.95)"),
    "interval": (str, "interval method, if not the default"),
    "seed": (float, "seed of a resampling interval (default: 0)"),
    "replicates": (float, "its replicates (default: 10,000)"),
}


def _dashed(name: str) -> str:
    return name.replace("_", "-")


def _command(spec: Estimator) -> str:
    return _dashed(spec.name).replace(".", " ")


def example_words(spec: Estimator) -> list[str]:
    """The estimator's example as a command. A table appears as the name of a CSV file."""
    words = _command(spec).split()
    for name, value in spec.example.items():
        argument = spec.arguments[name]
        flag = [] if _is_positional(spec, argument) else [f"--{_dashed(name)}"]
        words += [*flag, f"{name}.csv"] if argument.reader else flags.words_for(flag[0], value)
    return words


def _is_positional(spec: Estimator, argument: Argument) -> bool:
    return argument.reader is not None and argument.name == next(iter(spec.arguments))


def _example(spec: Estimator) -> str:
    return shlex.join(["markrecap", *example_words(spec)])


def family_help(family: str) -> str:
    lines = [f"{family}: {catalog.FAMILIES[family]}"]
    for spec in catalog.family_estimators(family).values():
        lines.append(text.paragraph(f"{_command(spec).split()[1]}: {spec.summary}", indent=2))
        lines.append(f"      {_example(spec)}")
    return "\n".join(lines)


def _parser(spec: Estimator) -> Parser:
    description = (inspect.getdoc(spec.function) or "").partition("\nParameters\n")[0]
    parser = Parser(_command(spec), description, _example(spec))
    for name, argument in spec.arguments.items():
        shown = (
            ""
            if argument.required or argument.default is None
            else f" (default: {argument.default})"
        )
        words = (argument.help + shown).replace("%", "%%")
        if _is_positional(spec, argument):
            parser.add_argument(
                name, metavar="FILE", nargs=None if argument.required else "?", help=words
            )
        else:
            settings = (
                {"metavar": "FILE"} if argument.reader else flags.settings_for(argument.annotation)
            )
            parser.add_argument(
                f"--{_dashed(name)}", required=argument.required, help=words, **settings
            )
        for option, annotation, words in argument.reader.options if argument.reader else ():
            parser.add_argument(
                f"--{_dashed(option)}", help=words, **flags.settings_for(annotation)
            )
    output = parser.add_argument_group("output")
    for name, (annotation, words) in _INTERVAL_FLAGS.items():
        if name not in spec.arguments:
            output.add_argument(f"--{name}", help=words, **flags.settings_for(annotation))
    output.add_argument("--json", action="store_true", help="print the result as JSON")
    output.add_argument("--check-r", action="store_true", help="cross-check the result with R")
    return parser


def _inputs(spec: Estimator, given: dict[str, Any]) -> dict[str, Any]:
    inputs = {name: value for name, value in given.items() if name in spec.arguments}
    for name, value in inputs.items():
        if reader := spec.arguments[name].reader:
            options = {option: given[option] for option, *_ in reader.options if option in given}
            inputs[name] = reader.load(value, **options)
    return inputs


def estimate(family: str, name: str, words: list[str]) -> bool:
    known = {_command(s).split()[1]: s for s in catalog.family_estimators(family).values()}
    spec = known[choose(f"the {family} estimator", _dashed(name), known)]
    parsed = vars(_parser(spec).parse(words))
    given = {key: value for key, value in parsed.items() if value is not None}
    fit = spec.function(**_inputs(spec, given))
    interval = {k: given[k] for k in _INTERVAL_FLAGS if k in given and k not in spec.arguments}
    level, method = (
        interval.pop("level", 0.95),
        interval.pop("interval", "").replace("-", "_") or None,
    )

    comparison = None
    if given["check_r"]:
        from markrecap import rbridge

        try:
            comparison = rbridge.cross_check(fit, level, method)
        except rbridge.RUnavailableError as error:
            raise InputError(f"--check-r cannot run. {error}") from None
    if given["json"]:
        checked = {"r_check": comparison.to_dict()} if comparison else {}
        print(to_json(fit.to_dict(level, method, **interval) | checked))
    else:
        print(fit.summary(level, method, **interval) + (f"\n\n{comparison}" if comparison else ""))
    return comparison is None or comparison.passed
