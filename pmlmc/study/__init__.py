"""What the user asks for: the study file's keys, and the text files that users write."""
