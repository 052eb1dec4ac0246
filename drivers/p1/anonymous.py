"""A telegram that can be sent to a stranger."""

import re

from drivers.p1.frames import crc16

# The clock, the two version lines, Belgium's peaks, and each power, voltage and current.
_KEPT_CODE = re.compile(
    r"0-0:(1\.0\.0|96\.1\.4|98\.1\.0)|1-3:0\.2\.8|1-0:(1\.[46]\.0|([12]|[2-7][12])\.7\.0)"
)
_KEPT_VALUES = re.compile(
    r"(\((\d{1,5}|\d{12}[WS]|1-0:1\.6\.0|\d{1,8}(\.\d{1,6})?\*(k?W|V|A))\))+", re.IGNORECASE
)
_CODE = re.compile(r"\d-\d:\d{1,3}\.\d{1,3}\.\d{1,3}(?=\()")
_MAKER = re.compile(r"/[A-Za-z]{3}\d?")
_VERSION = re.compile(r"^(?:1-3:0\.2\.8|0-0:96\.1\.4)\((\d+)\)", re.MULTILINE)


def anonymous(body: bytes) -> str:
    """With a new checksum. Any other line keeps its code alone, and the header its maker."""
    header, *lines = body.decode("ascii", errors="replace").splitlines()
    maker = _MAKER.match(header)
    kept = [maker[0] if maker else "/XXX", ""]
    for line in lines:
        if code := _CODE.match(line):
            safe = _KEPT_CODE.fullmatch(code[0]) and _KEPT_VALUES.fullmatch(line, code.end())
            kept.append(line if safe else f"{code[0]}()")
    text = "\r\n".join([*kept, "!"])
    return f"{text}{crc16(text.encode()):04X}\r\n"


def maker_and_version(telegram: str) -> dict[str, str | None]:
    """Of an anonymous telegram. The version is that of its standard; Nordic meters give none."""
    version = _VERSION.search(telegram)
    return {"maker": telegram[1:4], "version": version[1] if version else None}
