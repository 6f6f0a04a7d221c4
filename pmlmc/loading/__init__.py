"""From a study file to a checked study. Whatever can be refused is refused here, before any job."""
