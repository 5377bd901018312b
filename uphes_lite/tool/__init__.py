"""For your own plant: reading files, planning days and bidding. The paper needs none of it."""
