"""Writing inputs and running the command, as a user would."""

import subprocess
import sys

import polars as pl

from ftbatch.inputs.catalogue import Catalogue
from ftbatch.inputs.libraries import write_library
from ftbatch.storage.places import locate

COMMAND = [sys.executable, "-P", "-m", "ftbatch"]


def ftbatch_command(*arguments, status=0, **options):
    done = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=300, **options)
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stdout + done.stderr
    return done


def library_of(folder, trees):
    write_library(Catalogue.of(trees), locate(folder), overwrite=True)
    return folder


def csv_library(folder, gates, events):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "gates.csv").write_text("tree_id,gate,kind,k,inputs\n" + gates)
    (folder / "events.csv").write_text(events)
    return folder


def table(run, name):
    return pl.read_parquet(run / name / "*.parquet")


def rows_by_tree(run):
    trees = table(run, "trees")
    assert trees["tree_id"].is_unique().all()
    return {row["tree_id"]: row for row in trees.to_dicts()}


def open_psa_text(tree):
    lines = ["<opsa-mef>", '<define-fault-tree name="FT">']
    for name, gate in tree.gates.items():
        inputs = "".join(f'<{"gate" if x in tree.gates else "basic-event"} name="{x}"/>' for x in gate.inputs)
        threshold = f' min="{gate.k}"' if gate.k else ""
        lines.append(f'<define-gate name="{name}"><{gate.kind}{threshold}>{inputs}</{gate.kind}></define-gate>')
    lines += ["</define-fault-tree>", "<model-data>"]
    for name, event in tree.events.items():
        lines.append(f'<define-basic-event name="{name}"><float value="{event.law.probability}"/></define-basic-event>')
    return "\n".join([*lines, "</model-data>", "</opsa-mef>"])
