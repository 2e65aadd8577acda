"""The Python in the manual runs as it is written."""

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
