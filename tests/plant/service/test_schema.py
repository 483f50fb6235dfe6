"""Requests that are generated from the OpenAPI schema, valid and not."""

import sysconfig
from pathlib import Path

import pytest

from tests.helpers import effort, run
from tests.plant.service.servers import BELT, SIZES, Server, ok, scans

pytest.importorskip("schemathesis")

# Without these, nearly every request would be for a belt or a box that is not there.
CONFIG = """
[dictionaries.belts]
values = ["north"]
[parameters]
"path.belt" = { dictionary = "belts", probability = 0.9 }
"""


def send_requests(server, folder, *choice_of_paths):
    result = run(
        Path(sysconfig.get_path("scripts"), "schemathesis"),
        *("run", f"{server.url}/openapi.json", "--seed", 0, "--max-examples", effort(8, 15)),
        *("--checks", "not_a_server_error,status_code_conformance,response_schema_conformance"),
        *("--phases", "coverage,fuzzing", "--request-timeout", 300),
        *choice_of_paths,
        cwd=folder,
    )
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.mark.once
def test_no_request_gives_a_5xx_and_each_answer_fits_the_schema(tmp_path):
    (tmp_path / "schemathesis.toml").write_text(CONFIG)
    with Server(tmp_path / "plant.db") as server:
        ok(server.http.put(BELT, json=SIZES))
        ok(server.http.post(f"{BELT}/scans", json=scans("ABCAB")))
        # A stream has no end to wait for, and a belt that is put away would refuse all the rest.
        send_requests(server, tmp_path, "--exclude-path-regex", "(events|put-away)$")
        assert ok(server.http.get(BELT))["version"] > 50
        send_requests(server, tmp_path, "--include-path-regex", "put-away$")
        assert ok(server.http.get(BELT))["put_away"]
        assert "Traceback" not in server.kill()
