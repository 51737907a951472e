"""Facts and a table, as text in a terminal and as HTML in a notebook."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import NamedTuple

_LEFT = ' style="text-align: left"'


class Summary(NamedTuple):
    """What an object says of itself.

    Attributes:
        title: One line.
        facts: Label -> text.
        rows: A table, its heading first.
    """

    title: str
    facts: Mapping[str, str] = {}
    rows: Sequence[Sequence[str]] = ()

    def text(self) -> str:
        """For `print`."""
        facts = [
            ("", "" if number else label, line)
            for label, text in self.facts.items()
            for number, line in enumerate(text.split("\n"))
        ]
        return "\n".join(filter(None, [self.title, columns(facts), columns(self.rows)]))

    def html(self) -> str:
        """For `_repr_html_`."""
        facts = [_cells("th", [label]) + _cells("td", [text]) for label, text in self.facts.items()]
        rows = [_cells("td" if number else "th", row) for number, row in enumerate(self.rows)]
        tables = [
            f"<table>{''.join(f'<tr>{row}</tr>' for row in each)}</table>"
            for each in (facts, rows)
            if each
        ]
        return f"<p><b>{escape(self.title)}</b></p>{''.join(tables)}"

    def __repr__(self) -> str:
        return self.text()

    def _repr_html_(self) -> str:
        return self.html()


def columns(rows: Sequence[Sequence[str]]) -> str:
    """Rows of text, in columns."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def counted(count: float, noun: str) -> str:
    """Such as "1 shot" or "2 shots"."""
    return f"{count:g} {noun}{'s' * (count != 1)}"


def _cells(tag: str, texts: Sequence[str]) -> str:
    return "".join(f"<{tag}{_LEFT}>{escape(text)}</{tag}>" for text in texts).replace("\n", "<br>")
