"""Publishing to and consuming from Apache Kafka."""
