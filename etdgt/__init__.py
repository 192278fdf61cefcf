"""Event-triggered dual gradient tracking."""
