"""Writing cells that a spreadsheet will not run, and reading them back."""

import re

_FORMULA = re.compile(r"'*\s*[=+@-]")


def safe_cell(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) else text


def unguarded(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text
