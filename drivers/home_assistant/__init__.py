"""Home Assistant's entities as a meter or an inverter, over its WebSocket API."""
