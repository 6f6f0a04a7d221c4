"""Kim and Sim's comparison, their bounds, and cost against tolerance."""
