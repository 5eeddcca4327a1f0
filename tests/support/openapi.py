"""Finds the changes between two OpenAPI documents that would break a client. `make openapi` runs it."""

import json
import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from app.settings import Settings
from app.web.factory import create_app

COMMITTED = Path(__file__).parents[2] / "docs" / "openapi.json"

_Json = dict[str, Any]

_FLOORS = ("minimum", "exclusiveMinimum", "minLength", "minItems", "minProperties")
_CEILINGS = ("maximum", "exclusiveMaximum", "maxLength", "maxItems", "maxProperties")


def breaking_changes(old: _Json, new: _Json) -> Iterator[str]:
    for path, operations in old["paths"].items():
        for method, before in operations.items():
            where = f"{method.upper()} {path}"
            if after := new["paths"].get(path, {}).get(method):
                yield from _Comparison(old, new, is_request=True).of_parts(_inputs(before), _inputs(after), where)
                yield from _Comparison(old, new, is_request=False).of_parts(_outputs(before), _outputs(after), where)
            else:
                yield f"{where}: removed"


def _inputs(operation: _Json) -> _Json:
    """The parameters and each form of the body, as if they were the fields of one object."""
    parameters = operation.get("parameters", [])
    content = operation.get("requestBody", {}).get("content", {})
    bodies = {media: body.get("schema", {}) for media, body in content.items()}
    return {
        "properties": bodies | {parameter["name"]: parameter["schema"] for parameter in parameters},
        "required": [parameter["name"] for parameter in parameters if parameter.get("required")],
    }


def _outputs(operation: _Json) -> _Json:
    contents = {status: response.get("content", {"": {}}) for status, response in operation["responses"].items()}
    bodies = {f"{status} {media}": each[media] for status, each in contents.items() for media in each}
    return {"properties": {name: body.get("schema", {}) for name, body in bodies.items()}}


@dataclass
class _Comparison:
    """A request's schema may only widen, and an answer's only narrow. Both may gain fields, and neither lose any."""

    old_document: _Json
    new_document: _Json
    is_request: bool

    def of_parts(self, old: _Json, new: _Json, where: str) -> Iterator[str]:
        wide, narrow = self._wide_and_narrow(old, new)
        for name in set(wide.get("required", ())) - set(narrow.get("required", ())):
            yield f"{where}.{name}: {'now required' if self.is_request else 'may now be missing'}"
        for name, field in old.get("properties", {}).items():
            if name in new.get("properties", {}):
                yield from self._of_schemas(field, new["properties"][name], f"{where}.{name}")
            else:
                yield f"{where}.{name}: removed"
        for keyword in ("items", "additionalProperties"):
            if isinstance(old.get(keyword), dict) and isinstance(new.get(keyword), dict):
                yield from self._of_schemas(old[keyword], new[keyword], f"{where}.*")

    def _of_schemas(self, old: _Json, new: _Json, where: str) -> Iterator[str]:
        if self.is_request and _default(old) != _default(new):
            yield f"{where}: the default changed"
        wide, narrow = self._wide_and_narrow(_forms(old, self.old_document), _forms(new, self.new_document))
        for form in narrow:
            pairs = [(form, other) if self.is_request else (other, form) for other in wide]
            yield from min([list(self._of_forms(*pair, where)) for pair in pairs], key=len)

    def _of_forms(self, old: _Json, new: _Json, where: str) -> Iterator[str]:
        wide, narrow = self._wide_and_narrow(old, new)
        types = wide.get("type"), narrow.get("type")
        if types[0] not in (None, types[1]) and types != ("number", "integer"):
            yield f"{where}: the type changed"
        if _choices(wide) and not (_choices(narrow) and _choices(narrow) <= _choices(wide)):
            yield f"{where}: the choices changed"
        floors = [wide.get(name, -math.inf) > narrow.get(name, -math.inf) for name in _FLOORS]
        ceilings = [wide.get(name, math.inf) < narrow.get(name, math.inf) for name in _CEILINGS]
        if any(floors + ceilings) or wide.get("pattern") not in (None, narrow.get("pattern")):
            yield f"{where}: the limits changed"
        yield from self.of_parts(old, new, where)

    def _wide_and_narrow(self, old: Any, new: Any) -> tuple[Any, Any]:
        return (new, old) if self.is_request else (old, new)


def _forms(schema: _Json, document: _Json) -> list[_Json]:
    if "$ref" in schema:
        return _forms(document["components"]["schemas"][schema["$ref"].rpartition("/")[2]], document)
    alternatives = schema.get("anyOf") or schema.get("oneOf")
    return [form for each in alternatives for form in _forms(each, document)] if alternatives else [schema]


def _default(schema: _Json) -> Any:
    return schema.get("default", schema.get("x-default"))


def _choices(schema: _Json) -> set[Any]:
    return {schema["const"]} if "const" in schema else set(schema.get("enum", ()))


if __name__ == "__main__":
    current = create_app(Settings()).openapi()
    if COMMITTED.exists() and (changes := list(breaking_changes(json.loads(COMMITTED.read_bytes()), current))):
        sys.exit("\n".join(["These changes would break clients:", *changes]))
    COMMITTED.write_text(json.dumps(current, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")
