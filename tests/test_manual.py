"""The manual names only files and pages that exist."""

import re

import pytest

from tests.support.needs import REPOSITORY

PAGES = sorted([REPOSITORY / "README.md", *REPOSITORY.glob("[!.]*/*.md")])
SOURCE_FOLDERS = ("benchmarks", "firmware", "host", "protocol", "sim", "tests")
SOURCES = {
    f"/{path.relative_to(REPOSITORY).as_posix()}"
    for folder in SOURCE_FOLDERS
    for path in (REPOSITORY / folder).rglob("*")
}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(REPOSITORY)))
def test_a_page_names_only_what_exists(page):
    text = page.read_text(encoding="utf-8")
    modules = re.findall(r"`(?:\w+:)?([\w/]+/\w+\.py)`", text)
    folders = re.findall(rf"\b((?:{'|'.join(SOURCE_FOLDERS)})/[\w/]*\w)/?[`\s]", text)
    missing = [
        name for name in modules + folders if not any(p.endswith(f"/{name}") for p in SOURCES)
    ]
    links = re.findall(r"\]\(([\w./-]+)(?:#[\w-]+)?\)", text)
    assert missing + [link for link in links if not (page.parent / link).exists()] == []
