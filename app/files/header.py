"""A CSV file's row of headings."""

from collections.abc import Iterator, Sequence
from itertools import islice

from app.files.columns import column_hint, column_named, is_remark
from app.files.reading import InvalidFile

_LONGEST_HEADING = 80
_MOST_HEADINGS = 500
_MOST_FAULTS = 50


class Header:
    """`names` has the column under each heading, or `None` for one that is ignored. Raises `InvalidFile`."""

    def __init__(self, row: int, headings: list[str]) -> None:
        self.headings = headings
        self.names = [column.name if (column := column_named(heading)) else None for heading in headings]
        faults = [(field, f"row {row}, the header: {cause}") for field, cause in islice(self._faults(), _MOST_FAULTS)]
        if faults:
            raise InvalidFile(*faults[0], *faults[1:])

    def _faults(self) -> Iterator[tuple[str, str]]:
        """An unknown column is refused, since ignoring a misspelt hazard rate would give a wrong price."""
        for heading, name in zip(self.headings, self.names, strict=True):
            if heading and not name and not is_remark(heading):
                shown = heading[:_LONGEST_HEADING]
                hint = f"; did you mean {meant}?" if (meant := column_hint(shown)) else "."
                yield shown, f"the column {shown!r} is unknown{hint} To have it ignored, begin its heading with #"
        for name in dict.fromkeys(["id", "type", *filter(None, self.names)]):
            if (count := self.names.count(name)) != 1:
                yield name, f"the column {name} {'stands twice; keep one' if count else 'is missing; add it'}"


def known_names(cells: Sequence[str]) -> set[str]:
    """The columns that these cells would name as headings."""
    return {column.name for cell in cells[:_MOST_HEADINGS] if (column := column_named(cell[:_LONGEST_HEADING]))}
