"""What a simulation writes: its summary, samples and history."""
