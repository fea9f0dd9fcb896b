"""Reads the manual's pages, their code blocks and the table of limits."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
README, DOCS = ROOT / "README.md", ROOT / "docs"
PAGES = [README, *sorted(DOCS.rglob("*.md"))]

# Each row of the table of limits, as [minimum, maximum], or as [maximum] if it states no minimum.
LIMITS = {
    what.replace("`", ""): [float(n.replace(",", "")) if "." in n else int(n.replace(",", "")) for n in numbers if n]
    for what, *numbers in re.findall(
        r"^\| (.+?) \| ?([\d,.]*) \| ([\d,.]+) \|", (DOCS / "reference/limits.md").read_text(), re.MULTILINE
    )
}


def maximum(what):
    return LIMITS[what][-1]


def code_blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def page_id(page):
    return str(page.relative_to(ROOT))
