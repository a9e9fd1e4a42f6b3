"""The outside world: Modbus, Kafka and files, and the records they yield."""
