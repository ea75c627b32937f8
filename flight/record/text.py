"""Names and messages come from configs, mocap servers and firmware consoles, so they are only ever text."""

import html


def printable(text: str) -> str:
    """One line, with terminal escapes, bidirectional overrides and other control characters spelt out."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def as_html(text: str) -> str:
    """Safe between tags and in a quoted attribute."""
    return html.escape(printable(text))
