"""The folder that is watched for bills."""

from pathlib import Path

_UNFINISHED = (".tmp", ".part", ".crdownload", ".swp", "~")
_NOT_DATA = (".md", ".pdf", ".html", ".ini")


def list_files(folder: Path | None) -> list[tuple[str, int, int]]:
    """Each file's name, size and time of change, oldest first so that corrections come last."""
    if folder is None:
        return []
    folder.mkdir(parents=True, exist_ok=True)
    found = []
    for path in folder.iterdir():
        name = path.name.lower()
        # Office keeps a lock file that starts with a tilde beside an open workbook.
        if name.startswith((".", "~", "readme")) or name.endswith(_UNFINISHED + _NOT_DATA):
            continue
        try:
            status = path.stat()
        except FileNotFoundError:
            continue
        if path.is_file():
            found.append((path.name, status.st_size, status.st_mtime_ns))
    return sorted(found, key=lambda file: (file[2], file[0]))
