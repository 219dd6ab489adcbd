"""A function's Rd page, from its docstring, its example and its entry in audit/methods.toml."""

import inspect
import re
import textwrap
import tomllib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from markrecap.audit.methods import descriptions
from markrecap.rfront import r_text
from markrecap.rfront.functions import public_functions, r_name

_R_WORDS = {"True": "TRUE", "False": "FALSE", "None": "NULL", "DataFrame": "data frame"}
_RESULT = r"A \link{markrecap_result}."


@cache
def _written() -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_name("help.toml").read_text("utf-8"))


@cache
def _r_names() -> dict[str, str]:
    return {name: r_name(name) for name in public_functions()}


def _escaped(text: str) -> str:
    return re.sub(r"([\\%{}])", r"\\\1", text)


def _code(match: re.Match[str]) -> str:
    code = match[1].removeprefix("mr.")
    if code in _r_names():
        return rf"\code{{\link{{{_r_names()[code]}}}}}"
    if pair := re.fullmatch(r'\\\{"(\w+)": ("\w+")\\\}', code):
        code = f"c({pair[1]} = {pair[2]})"
    code = re.sub(r'attrs\[("\w+")\]', r"attr(x, \1)", code)
    return rf"\samp{{{code}}}"


def _prose(text: str) -> str:
    text = re.sub(rf"\b({'|'.join(_R_WORDS)})\b", lambda m: _R_WORDS[m[1]], _escaped(text))
    text = re.sub(r"``?([^`]+)``?", _code, text.replace("a dict", "a named list"))
    paragraphs = (" ".join(paragraph.split()) for paragraph in text.strip().split("\n\n"))
    return "\n\n".join(
        textwrap.fill(paragraph, 96, break_long_words=False, break_on_hyphens=False)
        for paragraph in paragraphs
    )


def _sections(function: Callable[..., Any]) -> dict[str, str]:
    first, *rest = re.split(r"^(\w+)\n-{3,}\n", inspect.getdoc(function) or "", flags=re.M)
    return {"": first, **dict(zip(rest[::2], rest[1::2], strict=True))}


def _arguments(name: str, function: Callable[..., Any]) -> list[str]:
    entries = re.findall(r"^(\w+) : (.+(?:\n    .+)*)", inspect.getdoc(function) or "", re.M)
    helps = _written()["arguments"] | dict(entries)
    items = []
    for key, declared in r_text.formals(function).items():
        if key not in helps:
            raise LookupError(f"Describe {key} in the docstring of {name}, or in help.toml.")
        label = r"\dots" if declared == "..." else key
        words = helps[key]
        spec = getattr(function, "spec", None)
        choices = spec.arguments[key].choices if spec else ()
        if not all(f'"{choice}"' in words for choice in choices):
            words += " One of " + ", ".join(f'"{choice}"' for choice in choices) + "."
        items.append(rf"\item{{{label}}}{{{_prose(words)}}}")
    return items


def _example(name: str, function: Callable[..., Any]) -> str:
    if spec := getattr(function, "spec", None):
        return r_text.call(r_name(name), r_text.named(spec.example))
    if name in _written()["examples"]:
        return _written()["examples"][name].strip()
    if inspect.signature(function).parameters:
        raise LookupError(f"Give {name} an example in help.toml.")
    return f"{r_name(name)}()"


def _value(name: str, function: Callable[..., Any]) -> str:
    returned = inspect.signature(function).return_annotation
    kind = getattr(returned, "__name__", str(returned))
    if name.startswith("plot."):
        return "Nothing. The plot is drawn on the current device, as an image."
    described = _prose(_sections(function).get("Returns", ""))
    return described or (_RESULT if kind == "Result" else _written()["values"][kind])


def _method(name: str) -> dict[str, str]:
    if name not in descriptions():
        return {}
    method = descriptions()[name]
    formula = _escaped("\n".join(method.formula))
    assumptions = "\n".join(rf"\item {_prose(sentence)}" for sentence in method.assumptions)
    return {
        "section{Method}": f"\\preformatted{{{formula}}}\n{_prose(method.symbols)}",
        "section{Assumptions}": assumptions and f"\\itemize{{\n{assumptions}\n}}",
        "seealso": rf"\file{{docs/{method.page}.md}} in the manual.",
    }


def page(name: str, function: Callable[..., Any]) -> str:
    title, _, description = _sections(function)[""].partition("\n\n")
    usage = r_text.call(r_name(name), list(r_text.formals(function).values()))
    parts = {
        "title": _prose(title.replace("`", "")).removesuffix("."),
        "description": _prose(description.strip() or title),
        "usage": usage,
        "arguments": "\n".join(_arguments(name, function)),
        "value": _value(name, function),
        **_method(name),
        "examples": _example(name, function).replace("%", r"\%"),
    }
    head = f"\\name{{{r_name(name)}}}\n\\alias{{{r_name(name)}}}\n"
    return head + "".join(f"\\{key}{{\n{text}\n}}\n" for key, text in parts.items() if text)
