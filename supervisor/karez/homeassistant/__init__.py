"""The farm in Home Assistant, through MQTT discovery."""
