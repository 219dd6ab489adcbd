"""Shows Python examples as a user sees them, without doctest's marker for a blank line."""


def on_page_markdown(markdown, **_):
    return markdown.replace("\n<BLANKLINE>\n", "\n\n")
