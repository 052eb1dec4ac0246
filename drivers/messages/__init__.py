"""Inverters that are sent messages for each mode: over MQTT, HTTP or Home Assistant."""
