"""Every kind of alarm, and those that are active."""
