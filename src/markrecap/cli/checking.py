"""``markrecap audit`` and ``markrecap validate``."""

import argparse
from pathlib import Path

from markrecap.audit import running
from markrecap.audit.junit import junit_xml
from markrecap.audit.report import Report
from markrecap.cli.parsing import Parser
from markrecap.core.errors import InputError
from markrecap.core.plain import to_json
from markrecap.io.files import write_whole
from markrecap.rbridge import RUnavailableError


def _parse(parser: Parser, words: list[str]) -> argparse.Namespace:
    parser.add_argument("--json", action="store_true", help="print the report as JSON")
    parser.add_argument("--junit", type=Path, metavar="OUT", help="also write it as JUnit XML")
    return parser.parse(words)


def _deliver(report: Report, given: argparse.Namespace) -> bool:
    print(to_json(report.to_dict()) if given.json else report)
    if given.junit:
        write_whole(given.junit, junit_xml(report))
    return report.passed


def audit(words: list[str]) -> bool:
    parser = Parser(
        "audit",
        "Give a verdict on each published figure in an audit file.",
        "markrecap audit claims.toml",
    )
    parser.add_argument("file", type=Path, metavar="CLAIMS.toml")
    parser.add_argument("--check-r", action="store_true", help="have R compute the figures too")
    given = _parse(parser, words)
    if given.junit and given.junit.resolve() == given.file.resolve():
        raise InputError(f"--junit would overwrite the audit file {given.file}.")
    try:
        return _deliver(running.run(given.file, check_r=given.check_r), given)
    except RUnavailableError as error:
        raise InputError(f"--check-r cannot run. {error}") from None


def validate(words: list[str]) -> bool:
    parser = Parser(
        "validate",
        "Check markrecap against published figures and independent R implementations.",
        "markrecap validate --require-r --junit markrecap.xml",
    )
    parser.add_argument(
        "--require-r", action="store_true", help="fail if R's recorded output has to stand in for R"
    )
    parser.add_argument(
        "--full", action="store_true", help="also rerun the simulation study of Hyun et al. (2012)"
    )
    given = _parse(parser, words)
    return _deliver(running.validate(require_r=given.require_r, full=given.full), given)
