"""Writing cells that a spreadsheet will not run."""


def safe_cell(text: str) -> str:
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
