"""The mathematics: values in, verdicts out. No clock, file, socket or metric."""
