"""HTML and charts, for the console and for the report on bills."""
