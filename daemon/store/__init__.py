"""The SQL store: SQLite by default, PostgreSQL when machines share it."""
