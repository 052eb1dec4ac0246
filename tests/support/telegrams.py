"""Telegrams written by hand, with a checksum from an independent parser."""

from dsmr_parser.parsers import TelegramParser


def telegram(*lines, clock="260120120030W", import_kw=1.5, export_kw=0.0):
    powers = [f"1-0:1.7.0({import_kw:06.3f}*kW)", f"1-0:2.7.0({export_kw:06.3f}*kW)"]
    body = "\r\n".join(["/TST5\\TEST", "", f"0-0:1.0.0({clock})", *powers, *lines, "!"])
    return f"{body}{TelegramParser.crc16(body):04X}\r\n".encode()


def belgian(clock, quarter_kw, peak, history="(0)(1-0:1.6.0)(1-0:1.6.0)"):
    return telegram(
        "0-0:96.1.4(50217)",
        f"1-0:1.4.0({quarter_kw:06.3f}*kW)",
        f"1-0:1.6.0{peak}",
        f"0-0:98.1.0{history}",
        clock=clock,
    )
