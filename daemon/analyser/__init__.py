"""Records to slots, and slots through the detectors."""
