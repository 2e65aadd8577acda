import datetime
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from support.files import ftbatch_command
from support.trees import EXAMPLES, ROOT


@pytest.fixture
def workflows(tmp_path):
    return shutil.copytree(ROOT / "workflows", tmp_path / "workflows", ignore=shutil.ignore_patterns("runs"))


def test_two_nights_by_cron_and_the_recipes_on_them(workflows, monkeypatch):
    def night():
        line = (workflows / "nightly.cron").read_text().splitlines()[-1].split(maxsplit=5)[5]
        variables = {"FTBATCH": Path(sys.executable).with_name("ftbatch"), "CONFIG": workflows / "nightly.toml"}
        assert not subprocess.run(["sh", "-c", line], env=variables, cwd="/", capture_output=True, check=True).stdout
        return (workflows / "nightly.toml.log").read_text()

    assert "no earlier run" in night()
    (tonight,) = workflows.glob("runs/nightly/*")
    assert abs(datetime.date.fromisoformat(tonight.name) - datetime.date.today()).days <= 1
    tonight.rename(tonight.with_name("2000-01-01"))
    events = workflows / "examples" / "papers" / "events.csv"
    events.write_text(events.read_text().replace("leak,L,0.02", "leak,L,0.04"))
    log = night()
    assert "25 verified; 24 from the cache" in log
    assert "leak: 0.000584 -> 0.001168" in log
    assert "\x1b" not in log

    monkeypatch.chdir(workflows.parent)
    page = {}
    exec("".join(re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "recipes.md").read_text(), re.DOTALL)), page)
    assert page["problems"].is_empty()
    assert page["riskiest"]["tree_id"][0] == "always_true"
    assert page["dominant"]["event"][0] == "a"
    assert page["trend"].row(0) == ("leak", [0.000584, 0.001168], 2.0)
    assert page["slowest"]["build_seconds"][0] > 0
    assert page["causes"].select("tree_id", "event").rows() == [("leak", "L")]


def test_flags_win(tmp_path):
    settings = """
sources = "nothing"
output = "nowhere"
verify = true
scheduler_file = "none"
mission_time = 5
method = "direct"
"""
    (tmp_path / "w.toml").write_text(settings)
    flags = [EXAMPLES / "papers", "-o", tmp_path / "run", "--no-verify", "--workers=1", "--mission-time=7"]
    ftbatch_command("run", "--config", tmp_path / "w.toml", *flags)
    options = json.loads((tmp_path / "run" / "run.json").read_text())["options"]
    assert (options["verify"], options["mission_time"], options["method"]) == (False, 7, "direct")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time-limt = 5", "unknown key 'time-limt' (did you mean 'time-limit'?)"),
        ("mision_time = 5", "did you mean 'mission_time'"),
        ('verify = "no"', "verify: 'no' is not true or false"),
        ("workers = 1.5", "workers: '1.5' is not a valid integer"),
        ("time-limit = true", "time-limit: True is not text or a number"),
        ('method = "fast"', "method: 'fast' is not one of"),
        ('output = "runs/{day}"', "placeholder"),
        ("sources = [1]", "sources: 1 is not a path"),
        ("time-limit = 1\ntime_limit = 2", "twice"),
        ("verify = ", "line 1"),
    ],
)
def test_a_wrong_config_names_the_file_and_key(tmp_path, text, cause):
    (tmp_path / "w.toml").write_text(text + "\n")
    message = ftbatch_command("run", "--config", tmp_path / "w.toml", status=2).stderr
    assert cause in message
    assert "w.toml" in message
