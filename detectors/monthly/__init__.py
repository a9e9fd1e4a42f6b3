"""Methods for monthly bills. Arrays hold a row for each account, and NaN for a missing month."""
