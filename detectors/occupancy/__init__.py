"""Occupancy from port activity, and lighting schedules from occupancy."""
