"""Damaged files give trees that can be solved, or messages that say where the damage is. Set FTBATCH_FUZZ for more."""

import io
import os
import random
import re
import zipfile

import pytest
import xlsxwriter

import ftbatch
from ftbatch.model.failure import evaluate

ROUNDS = int(os.environ.get("FTBATCH_FUZZ", "150"))
OPEN_PSA = """<opsa-mef><define-fault-tree name="F"><define-gate name="T"><or><gate name="C.G"/><iff><event name="a"/>
<house-event name="h"/></iff><cardinality min="1" max="1"><event name="b"/><event name="c"/><constant value="false"/>
</cardinality></or></define-gate><define-component name="C" role="private"><define-gate name="G"><atleast min="1">
<basic-event name="a"/><basic-event name="d"/></atleast></define-gate></define-component>
<define-CCF-group name="g" model="MGL"><members><basic-event name="b"/><basic-event name="c"/></members><distribution>
<parameter name="p"/></distribution><factors><factor level="2"><float value="0.1"/></factor></factors>
</define-CCF-group></define-fault-tree><model-data><define-house-event name="h"/><define-parameter name="p">
<histogram><int value="0"/><bin><float value="0.1"/><int value="2"/></bin></histogram></define-parameter>
<define-basic-event name="a"><label>Pump</label><GLM><parameter name="p"/><float value="1e-3"/><int value="1"/>
<system-mission-time/></GLM></define-basic-event><define-basic-event name="d"><switch><case><bool value="true"/>
<beta-deviate><int value="1"/><int value="2"/></beta-deviate></case><int value="1"/></switch></define-basic-event>
</model-data></opsa-mef>"""
GATES = 'tree_id,gate,kind,k,inputs\nt,T,or,,"G, c"\nt,G,atleast,2,a b\n,,,,c\nu,T,2oo2,,a,b\n'
EVENTS = "event;model;probability;failure_rate;expression\na;;10%\nb;no_repair;;1,5e-5\nc;;;;Weibull(9e3, 2, 0, t)\n"
SAMPLES = {
    "m.xml": OPEN_PSA,
    "m.dft": 'toplevel "T"; //\n"T" or G c;\nG 2of2 a b; /* x */\na prob=0.1;\nb lambda=1e-5 repair=2;\nc prob=1/3;\n',
    "m.txt": "Gate Type Inputs\nT OR 1 1 G c\nG 2 0 2 a b\nEvent a b\nq_i 0.1 0.2\nEvent q w\nc 0,3 1e-3\n",
    "gates.csv": GATES,
    "events.csv": EVENTS,
}
ODDITIES = ["", "0", "-1", "1e999", "9" * 30, "1/0", "nan", "\u00b2", "\u0663", "\0", "\r", "\n", *"\"',;=%[]<>/*\t "]


def damaged(text, rng):
    """Mostly by whole words or elements, so that the damage gets past the first check."""
    for _ in range(rng.randint(1, 3)):
        pattern = rng.choice([r"[\w.-]+", r"[\w.-]+", r'(?<==")[^"]*', r"<[^<>]*/>|<(\w+)>.*?</\1>", r".*\n", r"."])
        if found := list(re.finditer(pattern, text)):
            old, new = rng.choice(found), rng.choice(found)[0]
            text = text[: old.start()] + rng.choice([new, new, old[0] + new, rng.choice(ODDITIES)]) + text[old.end() :]
    return text


def check(source, folder):
    """The number of valid trees."""
    try:
        library = ftbatch.load(source)
    except ftbatch.FtbatchError as error:
        assert str(folder) in str(error)
        return 0
    assert all(str(folder) in message for message in library.invalid.values()), library.invalid
    for event in (event for tree in library.values() for event in tree.events.values()):
        if event.law.model != "expression":
            assert 0 <= evaluate(event.law, 10.0).probability <= 1
    return len(library)


@pytest.mark.parametrize("name", SAMPLES)
def test_damaged_text(tmp_path, name):
    source = tmp_path if name.endswith(".csv") else tmp_path / name
    for each, text in SAMPLES.items():
        (tmp_path / each).write_text(text)
    assert check(source, tmp_path)
    rng, outcomes = random.Random(name), set()
    for _ in range(ROUNDS):
        (tmp_path / name).write_text(damaged(SAMPLES[name], rng))
        outcomes.add(bool(check(source, tmp_path)))
    assert outcomes == {True, False}


def test_a_damaged_workbook(tmp_path):
    path, rng = tmp_path / "m.xlsx", random.Random(1)
    with xlsxwriter.Workbook(path) as book:
        for name, rows in ("gates", ["gate kind inputs", "T or a"]), ("events", ["event probability", "a 0.1"]):
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row.split())
    assert check(path, tmp_path)
    whole = zipfile.ZipFile(io.BytesIO(path.read_bytes()))
    parts = [name for name in whole.namelist() if re.search("sheet|workbook|Strings", name)]
    for _ in range(ROUNDS // 3):
        chosen = rng.choice(parts)
        with zipfile.ZipFile(path, "w") as archive:
            for name in whole.namelist():
                archive.writestr(name, damaged(whole.read(name).decode(), rng) if name == chosen else whole.read(name))
        check(path, tmp_path)
