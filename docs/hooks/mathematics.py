"""Turns TeX into MathML at build time, so that reading the manual needs no script or network.

Pages write mathematics as GitHub does: $...$ in a line, and a ```math block for display.
"""

import html
import re

from latex2mathml.converter import convert
from mkdocs.exceptions import PluginError


def on_page_markdown(markdown, **_):
    return re.sub(r"^```math\n(.*?)^```$", r"$$\n\1$$", markdown, flags=re.M | re.S)


def on_page_content(content, page, **_):
    def rendered(match):
        tag, tex = match[1], html.unescape(match[2])
        mathml = convert(tex, display="block" if tag == "div" else "inline")
        # The converter passes on a command that it does not know as text.
        if "\\" in mathml:
            raise PluginError(f"{page.file.src_uri}: cannot render {tex}")
        return f'<{tag} class="formula">{_spaced(mathml)}</{tag}>'

    marked = r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>'
    return re.sub(marked, rendered, content, flags=re.S)


def _spaced(mathml):
    """Hats, slashes and function names as TeX sets them, where browsers differ."""
    mathml = re.sub(
        r"<mover>((?:(?!<mover).)*?)<mo[^>]*>&#x0005E;</mo>",
        r'<mover accent="true">\1<mo stretchy="false">&#x2C6;</mo>',
        mathml,
    )
    mathml = re.sub(
        r"<m[io]>(exp|log|max|min)</m[io]>", r'<mo rspace="0.1em" lspace="0.15em">\1</mo>', mathml
    )
    return mathml.replace("<mo>&#x0002F;</mo>", '<mo lspace="0" rspace="0">/</mo>')
