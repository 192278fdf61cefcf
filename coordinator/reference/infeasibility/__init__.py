"""What to say and to dispatch when demand cannot be met."""
