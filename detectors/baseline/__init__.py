"""The adaptive baseline: what like days predict, and the ways of departing from it."""
