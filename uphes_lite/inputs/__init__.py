"""Readers of a user's files: prices, schedules, plants and curve tables."""
