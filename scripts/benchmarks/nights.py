"""What the cache saves on a second night."""

import re
import shutil
import statistics
import tempfile
from pathlib import Path

import click

from ftbatch.report.text import as_table
from measuring import benchmarks_option, repeats_option, run_ftbatch

_VALUE = re.compile(r'(?<=<float value=")[^"]+')


@click.command("nights", context_settings={"show_default": True})
@benchmarks_option
@repeats_option
@click.option("--option", "options", multiple=True, help="An option for ftbatch run, such as --option=--verify.")
def command(benchmarks: Path, repeats: int, options: tuple[str, ...]) -> None:
    """The PWR folder with a cache: a first night, one with nothing changed, and one with every probability changed."""
    seconds: dict[str, list[float]] = {"first": [], "nothing changed": [], "every probability changed": []}
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as folder:
            models = Path(shutil.copytree(benchmarks / "pwr", Path(folder, "pwr"), copy_function=shutil.copyfile))
            for night, times in seconds.items():
                for path in models.iterdir() if "every" in night else ():
                    path.write_text(_VALUE.sub(lambda old: f"{0.9 * float(old[0]) + 1e-9:.6E}", path.read_text()))
                cache = f"--cache={folder}/cache"
                times.append(run_ftbatch([models], Path(folder, night), cache, *options).seconds)
    medians = {night: statistics.median(times) for night, times in seconds.items()}
    rows = [[night, round(median, 2), round(medians["first"] / median, 1)] for night, median in medians.items()]
    click.echo(as_table(["night", "seconds", "times faster"], rows))
