"""What the readers of a CSV file tell its sender about a cell or a row."""

from collections import Counter


class BadCell(ValueError):
    """The cell cannot be read, which fails its netting set alone."""


class AmbiguousCell(ValueError):
    """The cell can be read in two ways and the file does not show which, so other cells may be misread too."""


class Notes:
    """The warnings about one file. Each code keeps its first message."""

    def __init__(self) -> None:
        self._messages: dict[str, str] = {}
        self._rows: Counter[str] = Counter()

    def add(self, code: str, message: str) -> None:
        self._messages.setdefault(code, message)

    def add_for_row(self, code: str, row: int, message: str) -> None:
        self.add(code, f"Row {row} {message}")
        self._rows[code] += 1

    def inferred(self, option: str, reading: str) -> None:
        """For a cell whose reading was settled by the file's other cells."""
        advice = f"to agree with the file's other cells. To be sure, set the option {option}."
        self.add(f"{option}_inferred", f"{reading}, {advice}")

    def warnings(self) -> list[dict[str, str]]:
        counts = {code: f" This holds for {rows:,} rows in all." for code, rows in self._rows.items() if rows > 1}
        return [{"code": code, "message": text + counts.get(code, "")} for code, text in self._messages.items()]
