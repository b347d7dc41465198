"""Modbus devices that the supervisor polls itself."""
