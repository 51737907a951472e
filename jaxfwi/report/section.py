"""What a report is made of."""

from typing import NamedTuple

from matplotlib.figure import Figure


class Section(NamedTuple):
    """A heading, what to look for, figures by the name of their file, and a table."""

    title: str
    text: str
    figures: dict[str, Figure]
    table: list[list[str]] | None = None
