"""Sources and output on a local S3 server."""

import json
import os
import subprocess
import sys
import time

import fsspec
import pytest
from moto.server import ThreadedMotoServer

import ftbatch
from ftbatch.storage.locks import locked
from ftbatch.storage.places import locate
from support.files import ftbatch_command, open_psa_text
from support.trees import EXAMPLES, tree_of


@pytest.fixture(scope="module")
def s3():
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    settings = {
        "AWS_ENDPOINT_URL": "http://{}:{}".format(*server.get_host_and_port()),
        "AWS_ACCESS_KEY_ID": "test",
        "AWS_SECRET_ACCESS_KEY": "test",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "NO_PROXY": "127.0.0.1",
    }
    with pytest.MonkeyPatch.context() as patch:
        for name, value in settings.items():
            patch.setenv(name, value)
        system = fsspec.filesystem("s3", use_listings_cache=False)
        system.mkdir("plant")
        system.put(str(EXAMPLES / "papers"), "plant/papers", recursive=True)
        yield system
    server.stop()


def test_import_run_query_and_diff(s3, tmp_path):
    s3.pipe("plant/models/unit [1]/m.xml", open_psa_text(tree_of(["T or a b"])).encode())
    ftbatch_command("import", "s3://plant/papers", "s3://plant/models/", "-o", "s3://plant/library")
    ftbatch_command("run", "s3://plant/papers", "-o", "s3://plant/runs/1", "--cache", tmp_path)
    done = ftbatch_command("run", "s3://plant/library", "-o", "s3://plant/runs/2", "--diff-against", "previous")
    assert "1 added" in done.stdout
    sql = "SELECT probability FROM trees WHERE tree_id = 'unit [1]/m:T'"
    assert ftbatch_command("query", "s3://plant/runs/2", "--sql", sql, "--format=csv").stdout.split() == [
        "probability",
        "0.19",
    ]
    ftbatch_command("diff", "s3://plant/runs/1", "s3://plant/runs/2", "-o", "s3://plant/changes.json", status=3)
    assert json.loads(s3.cat("plant/changes.json"))[0]["change"] == "added"
    assert not [path for path in s3.find("plant") if "/." in path]


@pytest.mark.slow
def test_an_interrupted_run_resumes(s3, client):
    def interrupt(done, total):
        if done == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ftbatch.run("s3://plant/papers", "s3://plant/resumed", client=client, progress=interrupt)
    assert ftbatch.open_run("s3://plant/resumed").trees.collect().height == 3
    trees = ftbatch.run("s3://plant/papers", "s3://plant/resumed", client=client).trees.collect()
    assert (trees.height, trees["tree_id"].n_unique()) == (7, 7)


@pytest.mark.slow
def test_the_lock_holds_while_its_holder_lives(s3, client):
    def run():
        return ftbatch.run("s3://plant/papers", "s3://plant/locked", client=client)

    with locked(locate("s3://plant/locked")), pytest.raises(ftbatch.FtbatchError, match="another run"):
        run()
    elsewhere = {"token": "x", "host": "elsewhere", "pid": os.getpid(), "until": time.time() + 60}
    s3.pipe("plant/locked/.lock", json.dumps(elsewhere).encode())
    with pytest.raises(ftbatch.FtbatchError, match="another run"):
        run()
    s3.pipe("plant/locked/.lock", json.dumps({**elsewhere, "until": time.time() - 1}).encode())
    assert run().complete

    die_holding = """
import os
from ftbatch.storage import places
from ftbatch.storage import locks
with locks.locked(places.locate("s3://plant/locked")):
    os._exit(0)"""
    subprocess.run([sys.executable, "-c", die_holding], check=True)
    assert s3.exists("plant/locked/.lock")
    assert run().complete


def test_a_writer_that_has_lost_its_lock_stops(s3, client):
    def steal(done, total):
        s3.pipe("plant/stolen/.lock", b'{"token": "other"}')

    with pytest.raises(ftbatch.FtbatchError, match="another run"):
        ftbatch.run("s3://plant/papers", "s3://plant/stolen", client=client, progress=steal)
    assert not s3.exists("plant/stolen/trees")


@pytest.mark.parametrize(
    ("source", "output", "status", "cause"),
    [
        ("s3://plant/nothing", "s3://plant/x", 2, "does not exist"),
        ("s3://plant/papers", "s3://no-such-bucket/x", 1, "s3://no-such-bucket/x"),
        ("nosuch://user:secret@place", "s3://plant/x", 2, "nosuch://user:***@place"),
    ],
)
def test_a_wrong_url_gets_a_message(s3, source, output, status, cause):
    assert cause in ftbatch_command("run", source, "-o", output, status=status).stderr
