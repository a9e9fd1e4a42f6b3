"""The one description of the alerts and dashboards. `make deploy` writes the files from it."""
