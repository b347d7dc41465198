"""The guided procedures, step by step."""
