"""From the tallies of samples to estimates, their errors, and the counts that a tolerance needs."""
