"""What the History screen shows: a period's figures and charts, and the logs in words."""
