"""Daily weather and ET₀, from a station, a file or Open-Meteo."""
