import re

import pytest

from tests.console.support import TOKEN
from trnrp.console import guards
from trnrp.console.server import access_for
from trnrp.runtime.errors import InputError

SEND = {"crew": "1", "to": "671"}


def test_every_route_of_the_description_needs_the_token(client, dispatch):
    del client.headers["Authorization"]
    paths = client.get("/openapi.json").json()["paths"]
    assert {"/api/status", "/api/send", "/api/start", "/api/export/log.csv"} <= paths.keys()
    for path, methods in paths.items():
        for method, description in methods.items():
            assert description["security"]
            for headers in ({}, {"Authorization": "Bearer wrong"}, {"Authorization": f"Basic {TOKEN}"}):
                assert client.request(method, path, json=SEND, headers=headers).status_code == 401
    assert client.get("/api/log", params={"token": "é"}).status_code == 401
    assert client.get("/api/log", params={"token": TOKEN}).status_code == 200
    assert dispatch.revision == 0


def test_the_public_pages_hold_no_data_and_load_nothing_from_elsewhere(client):
    for path in guards.PUBLIC_PATHS:
        answer = client.get(path, headers={"Authorization": ""})
        assert answer.status_code == 200
        assert "default-src 'none'" in answer.headers["Content-Security-Policy"]
        assert not re.search(rf"{TOKEN}|ieee13|https?://(?!www\.w3\.org/2000/svg)", answer.text)


def test_another_host_or_origin_is_refused_even_with_the_token(client, dispatch):
    port = client.base_url.port
    for host in ("other.example", f"localhost.other.example:{port}", f"127.0.0.1:{port}@other.example"):
        assert client.get("/", headers={"Host": host}).status_code == 403
        assert client.post("/api/send", json=SEND, headers={"Host": host}).status_code == 403
    for origin in ("http://other.example", "null", f"http://127.0.0.1:{port + 1}"):
        assert client.post("/api/send", json=SEND, headers={"Origin": origin}).status_code == 403
    assert dispatch.revision == 0
    own = {"Host": f"LocalHost:{port}", "Origin": f"http://localhost:{port}"}
    assert client.post("/api/send", json=SEND, headers=own).status_code == 200


def test_only_a_console_for_every_address_answers_to_any_address():
    local, everywhere = access_for("localhost", "127.0.0.1", ["Storm.Example"]), access_for("::", "::")
    assert local.answers_to("[::1]:80")
    assert local.answers_to("storm.example")
    assert not local.answers_to("192.0.2.7:80")
    assert everywhere.answers_to("192.0.2.7:80")
    assert not everywhere.answers_to("other.example")
    assert local.token != everywhere.token


def test_a_weak_token_is_refused(monkeypatch):
    monkeypatch.setenv("TRNRP_TOKEN", "short")
    with pytest.raises(InputError, match="TRNRP_TOKEN must be 16"):
        access_for("127.0.0.1", "127.0.0.1")


def test_a_large_body_is_refused_whether_or_not_it_says_its_length(client, monkeypatch):
    monkeypatch.setattr(guards, "MAX_BODY_BYTES", 1000)
    monkeypatch.setattr(guards, "MAX_UPLOAD_BYTES", 3000)
    assert client.post("/api/send", content=b" " * 1001).status_code == 413
    assert client.post("/api/send", content=iter([b" " * 600] * 2)).status_code == 413
    assert client.post("/api/meters", content=b" " * 1001).status_code == 422
    assert client.post("/api/meters", content=b" " * 3001).status_code == 413
