"""State-of-health models."""
