"""What is checked before a route runs: proxies, the cookie, and the size of a body."""

import pytest

from tests.plant.service.servers import BELT, SIZES, local_client, ok

KEY = {"Authorization": "Bearer secret"}
PROXY_HEADERS = [
    {"Forwarded": "for=192.0.2.7"},
    {"X-Forwarded-For": "192.0.2.7"},
    {"X-Forwarded-For": "127.0.0.1"},
    {"X-Forwarded-Host": "belts.example"},
    {"X-Forwarded-Proto": "https"},
    {"X-Real-IP": "192.0.2.7"},
    {"Via": "1.1 Caddy"},
]


@pytest.mark.parametrize("headers", PROXY_HEADERS, ids=str)
def test_a_forwarded_request_is_served_only_if_there_is_a_key(tmp_path, headers):
    with local_client(tmp_path / "plant.db") as http:
        answer = http.put(BELT, json=SIZES, headers=headers)
        assert answer.status_code == 403
        assert "CONVEYOR_GYM_KEY" in answer.json()["detail"]
        assert ok(http.get("/v1/belts")) == []
    with local_client(tmp_path / "plant.db", "secret") as http:
        ok(http.put(BELT, json=SIZES, headers=headers | KEY))


@pytest.mark.parametrize("path", ["/health", "/"])
def test_a_monitor_needs_no_key_to_ask_by_head(tmp_path, path):
    with local_client(tmp_path / "plant.db", "secret") as http:
        assert http.head(path).status_code == 200


def test_the_cookie_is_renewed_only_for_a_browser_that_has_it(tmp_path):
    with local_client(tmp_path / "plant.db", "secret") as http:
        assert "set-cookie" not in http.get("/v1/belts", headers=KEY).headers
        for path in "/", "/health", "/v1/belts":
            wrong = http.get(path, headers={"Cookie": "conveyor_gym_session=wrong"})
            assert "set-cookie" not in wrong.headers
        given = http.post("/v1/session", headers=KEY).headers["set-cookie"]
        renewed = http.get("/v1/belts").headers["set-cookie"]
    assert renewed == given
    assert "Max-Age=31536000" in renewed
    assert "Secure" not in renewed


@pytest.mark.parametrize(
    "headers",
    [
        {"X-Forwarded-Proto": "https"},
        {"Origin": "https://localhost"},
        {"Referer": "https://localhost/?belt=north"},
    ],
    ids=str,
)
def test_a_cookie_that_is_renewed_over_tls_is_secure(tmp_path, headers):
    with local_client(tmp_path / "plant.db", "secret") as http:
        http.post("/v1/session", headers=KEY)
        assert "; Secure" in http.get("/v1/belts", headers=headers).headers["set-cookie"]


@pytest.mark.parametrize("is_chunked", [False, True])
@pytest.mark.parametrize(("size", "status"), [(2**20, 200), (2**20 + 1, 413)])
def test_a_body_may_have_one_mebibyte(tmp_path, is_chunked, size, status):
    body = b'["Lyon"]'.ljust(size)
    if is_chunked:
        body = iter([body])
    with local_client(tmp_path / "plant.db") as http:
        ok(http.put(BELT, json=SIZES))
        headers = {"Content-Type": "application/json"}
        answer = http.put(f"{BELT}/held", content=body, headers=headers)
    assert answer.status_code == status
    assert ("detail" in answer.json()) == (status == 413)
