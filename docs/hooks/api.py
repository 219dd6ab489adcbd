"""Writes the API reference from each package's __all__, signatures and docstrings."""

import inspect
import re
from functools import cached_property

from mkdocs.structure.files import File

import markrecap as mr
from markrecap.audit.methods import descriptions

MARKER = "<!-- packages -->"
PACKAGES = [mr, *filter(inspect.ismodule, (getattr(mr, name) for name in mr.__all__))]


def on_config(config):
    (group,) = config.nav[-1].values()
    group[1:1] = [{package.__name__: _path(package)} for package in PACKAGES]


def on_files(files, config):
    for package in PACKAGES:
        files.append(File.generated(config, _path(package), content=_package_page(package)))


def on_page_markdown(markdown, page, **_):
    rows = [[f"[`{p.__name__}`]({_path(p)})", _prose(_summary(p))] for p in PACKAGES]
    markdown = markdown.replace(MARKER, _table(["Package", "Holds"], rows))
    links = [
        "[`{1}`](api/{0}.md#{1})".format(*name.split("."))
        for name, description in descriptions().items()
        if f"{description.page}.md" == page.file.src_uri
    ]
    if links:
        markdown += f"\n\n## Reference\n\nEvery argument and assumption: {', '.join(links)}.\n"
    return markdown


def _path(package):
    return f"api/{package.__name__.rpartition('.')[2]}.md"


def _summary(item):
    return inspect.getdoc(item).partition("\n")[0]


def _package_page(package):
    blocks = [f"# {package.__name__}", _prose(inspect.getdoc(package))]
    for name in package.__all__:
        item = getattr(package, name)
        heading = f"## `{name}`"
        if inspect.ismodule(item):
            continue
        if inspect.isclass(item):
            blocks += [heading, *_class(item)]
        elif callable(item):
            blocks += [heading, *_function(f"{package.__name__}.{name}", item)]
            blocks += [block for each in _unexported_result(item) for block in _returned(each)]
        else:
            blocks += [heading, f"`{item!r}`"]
    return "\n\n".join(blocks)


def _unexported_result(function):
    """The class that a function returns, if it is ours and has no entry of its own."""
    kind = inspect.signature(function).return_annotation
    ours = inspect.isclass(kind) and kind.__module__.startswith("markrecap")
    exported = ours and any(kind.__name__ in package.__all__ for package in PACKAGES)
    return [kind] if ours and not exported else []


def _returned(kind):
    return [f"**Returns** a `{kind.__name__}`.", *_class(kind)]


def _class(kind):
    blocks = _docstring(inspect.getdoc(kind))
    if issubclass(kind, Exception):
        return [*blocks, f"A kind of `{kind.__base__.__name__}`."]
    described = _entries(inspect.getdoc(kind))
    fields = [n for n in inspect.get_annotations(kind) if n[0] != "_" and n not in described]
    members = {n: m for n, m in vars(kind).items() if n[0] != "_"}
    rows = [
        [f"`{name}`", _prose(" ".join((member.__doc__ or "").split()))]
        for name, member in members.items()
        if isinstance(member, property | cached_property)
    ]
    fields += [name.strip("`") for name, meaning in rows if not meaning]
    rows = [row for row in rows if row[1]]
    if rows:
        blocks.append(_table(["Property", "Meaning"], rows))
    if fields:
        blocks.append("It also has " + ", ".join(f"`{name}`" for name in fields) + ".")
    for name, member in members.items():
        if inspect.isfunction(member):
            full_name = f"{kind.__name__}.{name}"
            blocks += [f"### `{full_name}`", *_function(full_name, member)]
    return blocks


def _function(name, function):
    signature = inspect.signature(function)
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in signature.parameters.values()
        if parameter.name != "self"
    ]
    call = f"```python\n{name}{inspect.Signature(parameters)}\n```"
    if len(call) > 100:
        call = f"```python\n{name}(\n{_wrapped(parameters)}\n)\n```"
    spec = getattr(function, "spec", None)
    choices = {n: argument.choices for n, argument in spec.arguments.items()} if spec else {}
    blocks = [call, *_docstring(inspect.getdoc(function) or "", choices)]
    return blocks + _method(spec.name) if spec else blocks


def _wrapped(parameters, width=84):
    words = [str(parameter) for parameter in parameters]
    kinds = [parameter.kind for parameter in parameters]
    if inspect.Parameter.KEYWORD_ONLY in kinds and inspect.Parameter.VAR_POSITIONAL not in kinds:
        words.insert(kinds.index(inspect.Parameter.KEYWORD_ONLY), "*")
    lines = ["   "]
    for word in words:
        if len(lines[-1]) + len(word) > width:
            lines.append("   ")
        lines[-1] += f" {word},"
    return "\n".join(lines)


def _method(name):
    description = descriptions()[name]
    command = name.replace(".", " ").replace("_", "-")
    return [
        "**Formula**",
        "```text\n" + "\n".join(description.formula) + "\n```",
        _prose(description.symbols),
        "**Assumptions**",
        "\n".join(f"- {_prose(each)}" for each in description.assumptions),
        f"In the shell: `markrecap {command}`. See [the method](../{description.page}.md).",
    ]


def _docstring(text, choices=None):
    opening, *sections = re.split(r"^(\w+)\n-{3,}\n", text, flags=re.M)
    blocks = [_prose(opening)]
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        if title in ("Parameters", "Attributes"):
            rows = [
                [f"`{name}`", _prose(words) + _one_of(choices, name)]
                for name, words in _entries(body).items()
            ]
            blocks.append(
                _table(["Argument" if title == "Parameters" else "Field", "Meaning"], rows)
            )
        elif title == "Examples":
            blocks += ["**Example**", f"```pycon\n{body.strip()}\n```"]
        else:
            blocks += [f"**{title}**", _prose(body)]
    return blocks


def _one_of(choices, name):
    options = ", ".join(f'`"{choice}"`' for choice in (choices or {}).get(name, ()))
    return f" One of {options}." if options else ""


def _entries(text):
    found = re.findall(r"^(\w[\w, ]*) : (.+(?:\n    .+)*)", text, re.M)
    return {name: " ".join(words.split()) for name, words in found}


def _prose(text):
    """Plain text as Markdown: code spans are kept, and nothing else is taken for markup."""
    parts = re.split(r"(`+[^`]+`+)", text)
    parts[::2] = [re.sub(r"([*_\[\]|$])", r"\\\1", p).replace("<", "&lt;") for p in parts[::2]]
    return "".join(parts)


def _table(header, rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])
