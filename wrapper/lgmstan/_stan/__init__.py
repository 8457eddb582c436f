"""The Stan programs, and the data block of each."""
