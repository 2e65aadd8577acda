import logging

import pytest

import ftbatch

DATA = """<model-data>
<define-basic-event name="a"><label>Pump</label><float value="0.1"/></define-basic-event>
<define-basic-event name="b"><float value="0.2"/></define-basic-event>
<define-basic-event name="c"><float value="0.3"/></define-basic-event>
</model-data>"""
A, B, C = (f'<basic-event name="{name}"/>' for name in "abc")
GOOD = f'<define-gate name="good"><or>{A}{B}</or></define-gate>'


def gate(name, formula, role="public"):
    return f'<define-gate name="{name}" role="{role}">{formula}</define-gate>'


def fault_tree(name, *gates):
    return f'<define-fault-tree name="{name}">{"".join(gates)}</define-fault-tree>'


def write(path, *parts):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(["<opsa-mef>", *parts, "</opsa-mef>"]))
    return path


def probabilities(source):
    return {tree_id: ftbatch.compile(tree).probability() for tree_id, tree in ftbatch.load(source).items()}


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        (f"<and>{A}{B}</and>", 0.02),
        (f'<atleast min="2">{A}{B}{C}</atleast>', 0.098),
        (f"<xor>{A}{B}{C}</xor>", 0.404),
        (f"<nor>{A}{B}</nor>", 0.72),
        (f"<or><and>{A}<not>{B}</not></and><and>{B}<not><or>{A}{C}</or></not></and></or>", 0.206),
        (A, 0.1),
        ('<or><event name="a"/><event name=" b " type="basic-event"/></or>', 0.28),
    ],
)
def test_formulas(tmp_path, formula, expected):
    assert probabilities(write(tmp_path / "m.xml", fault_tree("F", gate("top", formula)), DATA)) == {"m:top": expected}


def test_private_gates_dotted_names_and_several_tops(tmp_path):
    first = fault_tree("F", gate("TOP", '<gate name="G"/>', "private"), gate("G", A, "private"))
    second = fault_tree("H", gate("TOP", '<and><gate name="G"/><gate name="F.G"/></and>', "private"))
    third = fault_tree("K", gate("G", B), gate("alone", f'<and>{C}<gate name="K.G"/></and>'))
    write(tmp_path / "plant" / "m.v2.xml", first, second, third, DATA)
    assert probabilities(tmp_path) == {"plant/m.v2:F.TOP": 0.1, "plant/m.v2:H.TOP": 0.02, "plant/m.v2:alone": 0.06}


def test_components_and_house_events(tmp_path):
    component = f"""<define-component name="C" role="private">
        <define-house-event name="on"><constant value="true"/></define-house-event>
        <define-gate name="top"><and>{A}<house-event name="on"/></and></define-gate></define-component>"""
    assert probabilities(write(tmp_path / "m.xml", fault_tree("F", component), DATA)) == {"m:F.C.top": 0.1}


def test_a_data_file_supplies_only_what_is_undefined(tmp_path):
    own = '<model-data><define-basic-event name="a"><float value="0.5"/></define-basic-event></model-data>'
    write(tmp_path / "m.xml", fault_tree("F", GOOD), own)
    write(tmp_path / "data.xml", DATA)
    assert probabilities(tmp_path) == {"m:good": 0.6}


def test_event_trees_are_skipped_with_one_notice(tmp_path, caplog):
    events = '<define-initiating-event name="I"><frequency/></define-initiating-event><define-event-tree name="E"/>'
    for name in ("one", "two"):
        write(tmp_path / f"{name}.xml", events, fault_tree("F", GOOD), DATA)
    with caplog.at_level(logging.WARNING):
        assert probabilities(tmp_path) == {"one:good": 0.28, "two:good": 0.28}
    assert ["event trees" in record.message for record in caplog.records] == [True]


def event(name, body):
    return f'<define-basic-event name="{name}">{body}</define-basic-event>'


USES_X = gate("bad", f'<or>{A}<basic-event name="x"/></or>')
USES_C = gate("bad", f"<or>{A}{C}</or>")
BAD = {
    "undefined gate": (gate("bad", f'<or>{A}<gate name="G9"/></or>'), "gate 'G9', which is not defined"),
    "undefined event": (USES_X, "basic event 'x', which is not defined"),
    "event used as a gate": (gate("bad", '<gate name="a"/>'), "gate 'a', which is not defined"),
    "cycle": (gate("bad", '<gate name="G"/>') + gate("G", f'<or>{A}<gate name="G"/></or>'), "cycle: G -> G"),
    "cycle with no top": (gate("bad", '<gate name="z"/>') + gate("z", '<gate name="bad"/>'), "bad -> z -> bad"),
    "two definitions": (gate("bad", A) + gate("bad", B), "conflicts"),
    "two probabilities": (USES_C + event("c", '<float value="0.4"/>'), "'c' conflicts"),
    "probability past one": (USES_X + event("x", '<float value="1.2"/>'), "outside [0, 1]"),
    "probability not a number": (USES_X + event("x", '<float value="1e"/>'), "not a number"),
    "no probability": (USES_X + event("x", ""), "needs one value"),
    "expression": (USES_X + event("x", "<exponential/>"), "<exponential> is not supported"),
    "connective": (gate("bad", f"<imply>{A}{B}</imply>"), "<imply> is not supported"),
    "nested connective": (gate("bad", f'<or>{A}<constant value="true"/></or>'), "<constant> is not supported"),
    "attribute": (gate("bad", '<or><basic-event name="a" negated="true"/></or>'), "'negated'"),
    "two formulas": (gate("bad", A + B), "needs one formula"),
    "no inputs": (gate("bad", "<and/>"), "no inputs"),
    "not of two": (gate("bad", f"<not>{A}{B}</not>"), "one input"),
    "vote too high": (gate("bad", f'<atleast min="3">{A}{B}</atleast>'), "k is 3"),
    "vote missing": (gate("bad", f"<atleast>{A}{B}</atleast>"), "whole number"),
    "common cause": (USES_C + f'<define-CCF-group name="g"><members>{C}</members></define-CCF-group>', "CCF"),
    "common cause alone": (
        USES_X + '<define-CCF-group name="g"><members><basic-event name="x"/></members></define-CCF-group>',
        "CCF",
    ),
    "substitution": (USES_C + f"<define-substitution><hypothesis>{C}</hypothesis></define-substitution>", "subst"),
}


@pytest.mark.parametrize("case", BAD)
def test_a_fault_spoils_only_the_trees_that_it_touches(tmp_path, case):
    text, cause = BAD[case]
    library = ftbatch.load(write(tmp_path / "m.xml", fault_tree("F", GOOD, "\n", text), DATA))
    assert list(library) == ["m:good"]
    assert list(library.invalid) == ["m:bad"]
    assert cause in library.invalid["m:bad"]
    assert "m.xml, line 3" in library.invalid["m:bad"]
    with pytest.raises(ftbatch.ModelError, match="is invalid"):
        library["m:bad"]


def test_an_unknown_element_spoils_every_tree_of_its_file(tmp_path):
    library = ftbatch.load(write(tmp_path / "m.xml", '<include file="more.xml"/>', fault_tree("F", GOOD), DATA))
    assert "<include> is not supported" in library.invalid["m:good"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "not well-formed"),
        (b"<opsa-mef>\n<define-fault-tree>", "line 2"),
        (b"\x00\x01\x02", "not well-formed"),
        (b"<html/>", "not <opsa-mef>"),
        (b'<!DOCTYPE opsa-mef [<!ENTITY p "0.1">]><opsa-mef>&p;</opsa-mef>', "entities"),
    ],
)
def test_an_unreadable_file_is_one_invalid_tree(tmp_path, content, cause):
    (tmp_path / "broken.xml").write_bytes(content)
    write(tmp_path / "m.xml", fault_tree("F", GOOD), DATA)
    library = ftbatch.load(tmp_path)
    assert list(library) == ["m:good"]
    assert cause in library.invalid["broken"]


def test_two_files_that_give_one_name_to_different_trees(tmp_path):
    first = write(tmp_path / "x" / "m.xml", fault_tree("F", GOOD), DATA)
    second = write(tmp_path / "y" / "m.xml", fault_tree("F", gate("good", A)), DATA)
    assert "different trees" in ftbatch.load(first, second).invalid["m:good"]
    assert list(ftbatch.load(first, first.parent)) == ["m:good"]
