"""Serves a plan with the least intrusive mode that the inverter has, in replay as it does live."""
