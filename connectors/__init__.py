"""The outside world: Modbus, SNMP, Kafka, files and weather, and the records they yield."""
