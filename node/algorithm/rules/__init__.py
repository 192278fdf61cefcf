"""The update rules, `tracking` and `proximal`, and the `triggers` that decide who sends.

`attacks` has the base of users' classes that alter what is sent.
"""
