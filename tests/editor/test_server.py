import json
from http.client import HTTPConnection

import pytest

import fastspn as spn
from fastspn.editor.server import MAX_REQUEST_BYTES, Server


def send(server, method, path, body=None, **headers):
    connection = HTTPConnection(*server.server_address)
    connection.request(method, path, body, {name.replace("_", "-"): value for name, value in headers.items()})
    with connection.getresponse() as response:
        return response.status, response.read(), response.headers


def post(server, action, body="{}", **headers):
    status, content, _ = send(
        server, "POST", f"/api/{action}", body, **{"Authorization": f"Bearer {server.token}"} | headers
    )
    return status, json.loads(content)


def test_it_listens_on_loopback_with_a_fresh_token(server, actions):
    assert server.server_address[0] == "127.0.0.1"
    with Server(actions) as other:
        assert other.token != server.token


def test_a_busy_port_is_a_short_error(server, actions):
    with pytest.raises(spn.Error, match=f"cannot listen on port {server.port}"):
        Server(actions, server.port)


def test_the_page_needs_the_token_and_may_load_nothing_from_elsewhere(server):
    assert send(server, "GET", "/")[0] == 403
    assert send(server, "GET", "/?token=%C3%A9")[0] == 403
    status, page, headers = send(server, "GET", f"/?token={server.token}")
    assert status == 200
    assert b"static/main.js" in page
    assert "default-src 'self'" in headers["Content-Security-Policy"]


@pytest.mark.parametrize(
    "headers",
    [
        {"Authorization": ""},
        {"Authorization": "Bearer guess"},
        {"Host": "other.example"},
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ],
)
def test_strangers_are_refused(server, headers):
    assert post(server, "setup", **headers)[0] == 403


def test_the_page_itself_is_served_under_either_name(server):
    for host in (f"127.0.0.1:{server.port}", f"localhost:{server.port}"):
        assert post(server, "setup", Host=host, Origin=f"http://{host}")[0] == 200


def test_only_the_editors_own_files_are_served(server):
    assert send(server, "GET", "/static/main.js")[2]["Content-Type"].startswith("text/javascript")
    for path in ("/static/../server.py", "/static/%2e%2e/server.py", "/repair.toml"):
        assert send(server, "GET", f"{path}?token={server.token}")[0] == 404


def test_a_large_request_is_refused_unread(server):
    assert post(server, "check", "", Content_Length=str(MAX_REQUEST_BYTES + 1))[0] == 413


@pytest.mark.parametrize(
    ("action", "body", "status"),
    [
        ("check", "{", 400),
        ("check", "[]", 400),
        ("check", "{}", 400),
        ("open", '{"path": "missing.net"}', 400),
        ("status", '{"job": 7}', 400),
        ("_read", "{}", 404),
    ],
)
def test_a_bad_request_gets_a_message_and_the_server_goes_on(server, action, body, status):
    answer = post(server, action, body)
    assert answer[0] == status
    assert answer[1]["error"]
    assert post(server, "setup")[0] == 200
