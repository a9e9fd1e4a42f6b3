"""Polling, in a process that neither analysis, the console nor a scrape can hold up."""
