"""The console's one page, which holds its own style and script."""

import base64
import hashlib
from pathlib import Path
from string import Template

from sensor_tasking.report import ground

_ASSETS = Path(__file__).parent


def page_and_policy() -> tuple[str, str]:
    """The HTML, and the Content-Security-Policy under which only its own script runs."""
    script = ground.DRAWING.read_text("utf-8") + (_ASSETS / "console.js").read_text("utf-8")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    page = Template((_ASSETS / "console.html").read_text("utf-8")).substitute(
        style=(_ASSETS / "console.css").read_text("utf-8"), script=script
    )
    return page, (
        f"default-src 'none'; script-src 'sha256-{digest}'; style-src 'unsafe-inline'; "
        "img-src 'self' data:; connect-src 'self'; form-action 'none'; base-uri 'none'; "
        "frame-ancestors 'none'"
    )
