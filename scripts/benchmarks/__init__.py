"""What `scripts/benchmark` runs. Each section is a module that prints Markdown."""
