"""How well a model predicts, and whether it could have made the data: docs/comparing.md."""
