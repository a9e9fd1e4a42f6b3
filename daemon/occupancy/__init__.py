"""Switch records to occupancy, and occupancy to lighting advice."""
