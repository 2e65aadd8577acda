"""Trees with the same gates are read once, and so are rows of events that are the same. Each keeps its own numbers."""

import random

import polars as pl
import pytest

import ftbatch


def test_each_tree_has_its_own_rows_and_faults(tmp_path):
    rng = random.Random(0)
    data = {f"t{number:02}": [rng.choice(["0.1", "0.25", "0.5"]) for _ in "abc"] for number in range(40)}
    data["t17"][1] = data["t31"][1] = "1.5"
    gates = [{"tree_id": name, "gate": "T", "kind": "or", "inputs": ["a", "b", "c"]} for name in data]
    events = [
        {"tree_id": name, "event": event, "model": "fixed", "probability": probability}
        for name, own in data.items()
        for event, probability in zip("abc", own, strict=True)
    ]
    rng.shuffle(events)
    pl.DataFrame(gates).write_parquet(tmp_path / "gates.parquet")
    pl.DataFrame(events).write_parquet(tmp_path / "events.parquet")

    trees = ftbatch.run(tmp_path, tmp_path / "run", workers=1).trees.collect()
    assert len(trees) == len(data)
    for tree in trees.to_dicts():
        a, b, c = map(float, data[tree["tree_id"]])
        if b > 1:
            row = next(at for at, x in enumerate(events, 1) if (x["tree_id"], x["event"]) == (tree["tree_id"], "b"))
            assert tree["status"] == "invalid"
            assert f"row {row}: event 'b'" in tree["message"]
        else:
            assert tree["probability"] == pytest.approx(1 - (1 - a) * (1 - b) * (1 - c), rel=1e-14)
