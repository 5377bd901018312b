"""The tasks, `compare`, and the table of everyone's results."""
