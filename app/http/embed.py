#!/usr/bin/env python3
"""Joins the status page's files into one document, and writes it out as C.

usage: embed.py OUTPUT.c PAGE.html STYLE.css SCRIPT.js...
"""

import base64
import hashlib
import sys
from pathlib import Path


def policy_source(text: str) -> str:
    """Lets the browser run this very text, and no other."""
    digest = hashlib.sha256(text.encode()).digest()
    return f"'sha256-{base64.b64encode(digest).decode()}'"


def main(output: str, *sources: str) -> None:
    page, style, *scripts = (Path(source).read_text(encoding="utf-8") for source in sources)
    script = "\n".join(scripts)
    page = page.replace("<style></style>", f"<style>{style}</style>")
    page = page.replace("<script></script>", f"<script>{script}</script>")
    policy = (f"default-src 'none'; style-src {policy_source(style)}; "
              f"script-src {policy_source(script)}; connect-src 'self'; img-src data:; "
              "base-uri 'none'; form-action 'none'; frame-ancestors 'none'")

    data = page.encode()
    rows = (",".join(map(str, data[at:at + 24])) for at in range(0, len(data), 24))
    Path(output).write_text(
        '#include "app/http/site.h"\n'
        "const unsigned char page_html[] = {\n" + ",\n".join(rows) + "};\n"
        "const size_t page_html_bytes = sizeof(page_html);\n"
        f'const char page_policy[] = "{policy}";\n')


if __name__ == "__main__":
    main(*sys.argv[1:])
