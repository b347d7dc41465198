"""Weather: ET₀, and its days from a file or from Open-Meteo."""
