import pytest

from device.config import load_config
from device.config.web import WebSettings
from device.errors import BadInput, RunFailure
from device.monitor.controls import Note, PauseAudio, SetLimits, Standby
from device.outputs.web.guard import Guard
from tests.device.outputs.web.rig import BEARER, TOKEN

DATA = [
    "/",
    "/app.js",
    "/page/live",
    "/page/trend",
    "/nights.html",
    "/page/nights",
    "/api/v1/reading",
]
DATA += ["/api/v1/state"]
CONTROLS = {
    "/api/v1/pause": ({}, PauseAudio("web")),
    "/api/v1/standby": ({}, Standby("web")),
    "/api/v1/limits": ({"spo2_low": 88}, SetLimits("web", {"spo2_low": 88})),
    "/api/v1/note": ({"text": " sat\nup "}, Note("web", "sat up")),
}


def statuses_of_controls(device, headers):
    return {device.ask("POST", path, body, headers).status for path, (body, _) in CONTROLS.items()}


def sign_in(device):
    response = device.ask("GET", f"/?token={TOKEN}")
    assert (response.status, response.headers["Location"]) == (303, "./")
    cookie = response.headers["Set-Cookie"]
    assert "HttpOnly" in cookie
    assert TOKEN not in cookie
    return {"Cookie": cookie.partition(";")[0]}


@pytest.mark.parametrize(
    ("listen", "host"),
    [
        (8080, "127.0.0.1"),
        ("8080", "127.0.0.1"),
        ("localhost:8080", "localhost"),
        ("[::1]:8080", "::1"),
    ],
)
def test_loopback_is_the_default_and_needs_no_token(listen, host):
    assert WebSettings(listen).address() == (host, 8080)


@pytest.mark.parametrize(
    "host", ["0.0.0.0", "[::]", "192.0.2.7", "pi.local", "127.0.0.1.example", "0"]
)
def test_any_other_address_is_refused_without_a_token(host):
    with pytest.raises(BadInput, match="needs a token"):
        load_config(None, {"web": {"listen": f"{host}:8080"}})
    assert load_config(None, {"web": {"listen": f"{host}:8080", "token": TOKEN}}).web.token


@pytest.mark.parametrize(
    "listen", ["", "web", "70000", "-1", ":80", "a b:80", "localhost:", "\uff18\uff10"]
)
def test_a_malformed_address_is_refused(listen):
    with pytest.raises(ValueError, match=r"\[HOST:\]PORT"):
        WebSettings(listen)


@pytest.mark.parametrize("token", ["", "short", "with a space", "pässwörter"])
def test_a_poor_token_is_refused(token):
    with pytest.raises(ValueError, match="8 or more"):
        WebSettings("8080", token)


def test_a_taken_port_is_named(serve):
    port = serve().port
    with pytest.raises(RunFailure, match=f"{port}.*in use"):
        serve(listen=port)


def test_without_a_token_the_page_is_view_only(serve):
    device = serve()
    device.play()
    assert device.get("/api/v1/reading")["spo2"] == 97
    for headers in ({}, BEARER, {"Authorization": "Bearer None"}, {"Origin": device.url[:-1]}):
        assert statuses_of_controls(device, headers) == {403}
    assert not device.controls


@pytest.mark.parametrize(
    "headers",
    [{}, {"Authorization": "Bearer wrong-horse"}, {"Authorization": "Bearer é"}, {"Cookie": "a=b"}],
)
def test_with_a_token_nothing_is_given_without_it(serve, headers):
    device = serve(token=TOKEN)
    device.play()
    for path in [*DATA, f"/page/live?token={TOKEN}"]:
        response = device.ask("GET", path, headers=headers)
        assert response.status == 401
        assert "bedroom" not in response.text
    for wrong in (("GET", "/?token=wrong"), ("POST", "/", "token=wrong"), ("POST", "/", b"\xff")):
        response = device.ask(*wrong, headers=headers)
        assert "Set-Cookie" not in response.headers and "wrong" not in response.headers["Location"]
    assert statuses_of_controls(device, headers) == {401}
    assert not device.controls


def test_the_token_opens_the_controls(serve):
    device = serve(token=TOKEN)
    for headers in (BEARER, sign_in(device) | {"Origin": device.url[:-1]}):
        assert statuses_of_controls(device, headers) == {202}
    assert device.controls == 2 * [control for _, control in CONTROLS.values()]


def test_other_origins_are_refused_even_with_the_token(serve):
    device = serve(token=TOKEN)
    cookie = sign_in(device)
    for origin in (
        "http://other.example",
        "null",
        "http://127.0.0.1:1",
        f"{device.url[:-1]}.example",
    ):
        assert statuses_of_controls(device, BEARER | {"Origin": origin}) == {403}
        assert statuses_of_controls(device, cookie | {"Origin": origin}) == {403}
    assert statuses_of_controls(device, cookie) == {403}
    assert not device.controls


@pytest.mark.parametrize("token", [None, TOKEN])
def test_foreign_host_names_are_refused(serve, token):
    device = serve(token=token, hosts=("Proxy.example",))
    for host in ("other.example", "localhost.example", "192.0.2.7", "[", ""):
        headers = BEARER | {"Host": f"{host}:{device.port}"}
        assert {device.ask("GET", path, headers=headers).status for path in DATA} == {403}
        assert statuses_of_controls(device, headers | {"Origin": f"http://{headers['Host']}"}) == {
            403
        }
    for host in ("localhost", "[::1]:9", "proxy.example"):
        assert device.ask("GET", "/", headers=BEARER | {"Host": host}).status == 200


def test_on_a_network_the_device_answers_to_addresses_and_its_own_name(monkeypatch):
    monkeypatch.setattr("socket.gethostname", lambda: "Pi")
    guard = Guard(WebSettings("0.0.0.0:8080", TOKEN), 8080)
    assert all(map(guard.knows, ["192.0.2.7:8080", "[2001:db8::1]", "pi", "PI.local:8080"]))
    assert not any(map(guard.knows, ["other.example", "pi.local.example", ""]))


@pytest.mark.parametrize(
    ("path", "body", "status"),
    [
        ("limits", "[", 400),
        ("limits", b'{"\xff": 1}', 400),
        ("limits", {"spo2_low": "88"}, 400),
        ("limits", {"spo2_low": 5}, 400),
        ("limits", {"pulse_low": 130}, 400),
        ("limits", {"unknown": 1}, 400),
        ("limits", '{"spo2_low": NaN}', 400),
        ("note", {"text": " \n"}, 400),
        ("note", {"text": "x" * 501}, 400),
        ("note", '{"text": "\\ud800"}', 400),
        ("note", '{"a":' + "[" * 8000, 400),
        ("note", {"text": "x" * 9000}, 413),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_control_is_refused_in_a_line(serve, caplog, path, body, status):
    device = serve(token=TOKEN)
    response = device.ask("POST", f"/api/v1/{path}", body, BEARER)
    assert response.status == status
    assert len(response.text.splitlines()) == 1
    assert not device.controls
    assert not caplog.records


def test_only_the_pages_own_files_are_served(serve):
    device = serve()
    for path in ("/..%2f__init__.py", "/../alarm_view.py", "/missing.js"):
        assert device.ask("GET", path).status == 404
    assert "default-src 'self'" in device.ask("GET", "/").headers["Content-Security-Policy"]
