"""Devices to the outbox, and the outbox to Kafka."""
