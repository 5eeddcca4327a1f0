"""Requests with one field changed."""

import copy
import json

ABSENT = ...


def changed(request, path, value):
    request = part = json.loads(json.dumps(request))
    *parents, last = (int(key) if key.isdigit() else key for key in path.split("."))
    for key in parents:
        part = part[key] if isinstance(part, list) else part.setdefault(key, {})
    if value is ABSENT:
        del part[last]
    else:
        part[last] = copy.deepcopy(value)
    return request


def paths_in(part, prefix=""):
    for key, child in part.items() if isinstance(part, dict) else enumerate(part) if isinstance(part, list) else ():
        yield f"{prefix}{key}"
        yield from paths_in(child, f"{prefix}{key}.")
