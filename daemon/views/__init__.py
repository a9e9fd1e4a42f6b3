"""What the console, the API and the command line show, read from the store."""
