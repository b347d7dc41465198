"""Messages, and showing them in the reader's language and units."""
