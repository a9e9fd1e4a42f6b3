"""From the evidence of detectors to what a person sees."""
