"""Fuzzes the parser: `pip install atheris`, then `python -m tests.formulas.fuzz -max_total_time=120`."""

import sys

import atheris

with atheris.instrument_imports(include=["core.formulas"]):
    from core.formulas.language import FUNCTIONS
    from tests.formulas.trees import LEAVES, check

# Bytes past ASCII stand for whole words, so that mutations often stay within the language.
_WORDS = [*(f"{name}(" for name in FUNCTIONS), *LEAVES, *"+-*/^<>(),012", "==", "1e308", "1e-320", "0.1", ")", ","]


def _check_bytes(data):
    check("".join(chr(byte) if byte < 128 else _WORDS[byte % len(_WORDS)] for byte in data[:2000]))


if __name__ == "__main__":
    atheris.Setup(sys.argv, _check_bytes)
    atheris.Fuzz()
