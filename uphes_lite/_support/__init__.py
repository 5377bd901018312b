"""Plumbing that every layer may use: compiled physics, files, workers and statistics."""
