"""Where the console listens."""

import re

USUAL_ADDRESS = "127.0.0.1:8765"


def read_address(text: str) -> tuple[str, int]:
    """With no host it is loopback."""
    found = re.fullmatch(r"(?:(\[[\da-fA-F:.]+\]|[\w.-]*):)?(\d{1,5})", text.strip(), re.ASCII)
    if not found or int(found[2]) > 65535:
        raise ValueError(f"'{text}' is not a host and a port, such as {USUAL_ADDRESS}.")
    return (found[1] or "127.0.0.1").strip("[]"), int(found[2])
