"""A report as JUnit XML, which CI servers display."""

import re
from itertools import groupby
from xml.etree import ElementTree

from markrecap.audit.report import Report

# XML 1.0 cannot hold these characters, even escaped.
_FORBIDDEN = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def junit_xml(report: Report) -> str:
    root = ElementTree.Element("testsuites", name="markrecap")
    for group, members in groupby(report._checks(), key=lambda check: check.group):
        checks = list(members)
        suite = ElementTree.SubElement(
            root,
            "testsuite",
            name=group,
            tests=str(len(checks)),
            failures=str(sum(bool(check.problem) for check in checks)),
            errors="0",
            skipped=str(sum(check.skipped for check in checks)),
        )
        for check in checks:
            case = ElementTree.SubElement(suite, "testcase", classname=group, name=check.name)
            if check.problem:
                ElementTree.SubElement(case, "failure", message=check.problem)
            elif check.skipped:
                ElementTree.SubElement(case, "skipped", message=check.detail)
            if check.detail:
                ElementTree.SubElement(case, "system-out").text = check.detail
    ElementTree.indent(root)
    document = _FORBIDDEN.sub("\ufffd", ElementTree.tostring(root, encoding="unicode"))
    return f'<?xml version="1.0" encoding="utf-8"?>\n{document}\n'
