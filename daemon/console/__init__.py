"""The console and the JSON API, and who may use them."""
