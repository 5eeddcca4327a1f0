"""The few shapes that ORE's XML is made of."""

from collections.abc import Iterable, Mapping


def tags(**contents: object) -> str:
    """One element for each keyword, in order."""
    return "".join(f"<{name}>{_text(content)}</{name}>" for name, content in contents.items())


def each(name: str, contents: Iterable[object]) -> str:
    return "".join(tags(**{name: content}) for content in contents)


def parameters(values: Mapping[str, object]) -> str:
    return "".join(f'<Parameter name="{name}">{_text(value)}</Parameter>' for name, value in values.items())


def _text(content: object) -> str:
    return str(content).lower() if isinstance(content, bool) else str(content)
