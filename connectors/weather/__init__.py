"""Daily mean temperature from a file or a public service."""
