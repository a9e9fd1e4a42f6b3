"""Reading the files that people bring: readings, closures and weather."""
