"""The `ftbatch` command."""

import gc
import logging
import os
import signal
import sys
from contextlib import suppress
from importlib import import_module
from typing import Any

import click

from ftbatch.budget import return_large_blocks
from ftbatch.errors import FtbatchError
from ftbatch.report.text import terminal_safe
from ftbatch.version import __version__

_COMMANDS = {
    "benchmark": ("benchmark", "Build every tree by each method, reduction and ordering."),
    "check": ("check", "Read the sources without solving them, and say how they were understood."),
    "completion": ("completion", "Print the script that completes commands in a shell."),
    "diff": ("diff", "Say what changed between two runs, and why."),
    "draw": ("draw", "Draw a fault tree or an event tree as SVG."),
    "explain": ("explain", "Show one tree stage by stage."),
    "export": ("export", "Write the trees back out, as Open-PSA or CSV."),
    "generate": ("generate", "Write a reproducible random library."),
    "import": ("import_", "Check models and write a Parquet library."),
    "init": ("init", "Write a template to type a tree into."),
    "query": ("query", "Run SQL over the tables of one or more runs."),
    "report": ("report", "Write a page to explore, a workbook or CSV files."),
    "run": ("run", "Analyse every tree."),
    "train": ("train", "Fit the ordering selector to benchmark results."),
}

# Arrow's Parquet module imports these file systems if it can, which is slow. Remote files are opened by fsspec.
_NEVER_USED = ("pyarrow._azurefs", "pyarrow._gcsfs", "pyarrow._hdfs", "pyarrow._s3fs")


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = import_module(f"ftbatch.cli.{_COMMANDS[cmd_name][0]}").command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, summary) for name, (_, summary) in _COMMANDS.items()])

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise
        except (FtbatchError, OSError) as error:
            click.echo(f"Error: {terminal_safe(_message(error))}", err=True)
            ctx.exit(error.exit_status if isinstance(error, FtbatchError) else 1)


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(f"Notice: {terminal_safe(record.getMessage())}", file=sys.stderr)


def _message(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{os.fsdecode(error.filename)}: {error.strerror}"
    return str(error)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="ftbatch")
def cli() -> None:
    """Analyse libraries of fault trees with binary decision diagrams, on a Dask cluster.

    A SOURCE is a library folder, a model file (Open-PSA, Galileo, a gate table or a workbook), or a folder of them.

    Exit status: 0 all is well; 3 it finished, but some tree is not ok (for diff: a result changed);
    2 wrong usage; 1 it could not run.
    """
    return_large_blocks()


def main() -> None:
    gc.set_threshold(100_000)  # reading a library makes millions of objects and no cycles
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the work is shared out between processes
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")  # its own starts by clearing megabytes
    sys.modules.update(dict.fromkeys(_NEVER_USED))  # type: ignore[arg-type]
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    logging.getLogger("ftbatch").addHandler(_Notices())
    try:
        cli(prog_name="ftbatch", obj="its own process")
    except SystemExit as ended:
        if sys.modules.keys().isdisjoint(("distributed", "ftbatch.pipeline.run")) or not isinstance(ended.code, int):
            raise
        # Everything is written and closed, and unloading the modules would take a tenth of a small run.
        with suppress(OSError):
            sys.stdout.flush()
            sys.stderr.flush()
        os._exit(ended.code)
