"""The Fit, and the tables, pictures and files that come from it."""
