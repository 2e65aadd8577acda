"""The most probable top events of a run, each with the basic event that matters most to it.

Usage: python workflows/riskiest.py RUN
"""

import sys

import polars as pl

run = sys.argv[1]
trees = pl.scan_parquet(f"{run}/trees/*.parquet")
importance = pl.scan_parquet(f"{run}/importance/*.parquet")

dominant = importance.group_by("tree_id").agg(pl.col("event", "criticality").sort_by("criticality", "event").last())
riskiest = (
    trees.filter(pl.col("status") == "ok")
    .select("tree_id", "probability", "intensity", "nodes", "verified")
    .join(dominant, on="tree_id", how="left")
    .sort("probability", "tree_id", descending=[True, False])
    .head(10)
)
print(riskiest.collect())
