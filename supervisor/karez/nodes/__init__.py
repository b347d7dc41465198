"""Flashing, settings, broker logins and firmware updates for nodes."""
