import random

import polars as pl

from ftbatch.storage import parquet
from ftbatch.tables.run import MODULES


def test_rows_that_trees_share_are_written_for_each(monkeypatch):
    monkeypatch.setattr(parquet, "_ROWS_AT_A_TIME", 7)
    kinds = [
        {},
        {"module": [], "nodes": []},
        {"module": ["a"], "order": [["x", "y"]]},
        {"module": ["b", "c", "d"], "nodes": [1, None, 3]},
    ]
    for seed in range(30):
        rng = random.Random(seed)
        trees = [(f"tree{number}", rng.choice(kinds)) for number in range(rng.randrange(12))]
        blank = dict.fromkeys(MODULES.names)
        expected = [
            {**blank, "run_id": "run", "tree_id": tree_id, **dict(zip(columns, cells, strict=True))}
            for tree_id, columns in trees
            for cells in zip(*columns.values(), strict=True)
        ]
        assert pl.read_parquet(parquet.encode(MODULES, trees, "run")).to_dicts() == expected
