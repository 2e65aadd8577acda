"""The Python in the manual runs as it is written, and its links lead somewhere."""

import re

import pytest

from support.trees import ROOT


@pytest.mark.parametrize(
    ("page", "product"),
    [
        ("README.md", "runs/python/run.json"),
        ("docs/what-if.md", "leak.ftb"),
        ("docs/input.md", "library/events.parquet"),
    ],
)
def test_a_pages_code_runs(tmp_path, monkeypatch, page, product):
    (tmp_path / "workflows").symlink_to(ROOT / "workflows")
    monkeypatch.chdir(tmp_path)
    exec("".join(re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)), {})
    assert (tmp_path / product).exists()


def test_every_link_has_its_file_and_heading():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}

    pages = [
        ROOT / "README.md",
        *(page for name in ("docs", "schemas", "workflows") for page in ROOT.glob(f"{name}/*.md")),
    ]
    links = [(page, link) for page in pages for link in re.findall(r"\]\((?!https?:)([^) ]+)\)", page.read_text())]
    assert len(links) > 50
    for page, link in links:
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists() and (not anchor or anchor in anchors(target)), f"{page.name}: {link}"
