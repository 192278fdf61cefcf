"""The update rules, `tracking` and `proximal`, and the `triggers` that decide who sends."""
