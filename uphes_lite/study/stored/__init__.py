"""What a study folder keeps, and under which fingerprint."""
