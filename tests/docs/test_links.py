"""Every link in the manual, and every mention of one of its pages, leads somewhere."""

import re
import subprocess

import pytest

from tests.docs.manual import DOCS, PAGES, ROOT, page_id


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(), flags=re.DOTALL | re.MULTILINE)


def links(page):
    """Returns the file and the anchor of each link that stays within the repository."""
    found = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page))
    return [((page.parent / target).resolve() if target else page, anchor) for target, anchor in found]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return [re.sub(r"[^\w-]", "", heading.lower().replace(" ", "-")) for heading in headings]


@pytest.mark.parametrize("page", PAGES, ids=page_id)
def test_every_link_leads_to_a_file_and_to_exactly_one_heading(page):
    broken = [
        f"{path}#{anchor}"
        for path, anchor in links(page)
        if not path.exists() or (anchor and anchors(path).count(anchor) != 1)
    ]
    assert broken == []


def test_the_contents_list_every_page():
    contents = DOCS / "README.md"
    listed = {path for path, _ in links(contents)}
    assert [page for page in DOCS.rglob("*.md") if page != contents and page.resolve() not in listed] == []


def test_every_page_that_a_tracked_file_mentions_exists():
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    command = ["git", "grep", "-I", "--only-matching", "--extended-regexp", r"docs/[A-Za-z0-9_/-]+\.md"]
    mentions = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout.splitlines()
    assert [mention for mention in mentions if not (ROOT / mention.split(":")[-1]).exists()] == []
