"""A simulated campus on real loopback sockets."""
