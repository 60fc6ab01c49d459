import re
import socket
import subprocess
from contextlib import ExitStack
from pathlib import Path

import pytest

from device.config.web import WebSettings
from device.errors import BadInput
from device.outputs.web import server
from device.outputs.web.listener import listen
from tests.device.outputs.web.rig import TOKEN, make_certificate
from tests.programs import need_program


@pytest.fixture
def device(serve, tmp_path):
    return serve(token=TOKEN, cert_file=make_certificate(tmp_path))


def test_the_cookie_never_travels_in_the_clear(device):
    assert device.url.startswith("https://")
    assert "; Secure" in device.ask("GET", f"/?token={TOKEN}").headers["Set-Cookie"]


def test_handshakes_that_never_end_are_dropped_and_plain_http_leaves_the_log_clean(device, caplog):
    with ExitStack() as stack:
        address = ("127.0.0.1", device.port)
        idlers = [
            stack.enter_context(socket.create_connection(address, timeout=30))
            for _ in range(server.MAX_CONNECTIONS)
        ]
        idlers[-1].sendall(b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n")
        device.play()
        for idler in idlers[: server.MAX_CONNECTIONS // 2]:
            assert idler.recv(1) == b""
    assert not caplog.records


@pytest.mark.parametrize(("name", "said"), [("missing", "check the path"), ("junk", "PEM")])
def test_a_certificate_that_cannot_be_used_is_named(tmp_path, name, said):
    (tmp_path / "junk").write_text("not a certificate")
    with pytest.raises(BadInput, match=f"web.cert_file .*{name}.*{said}"):
        listen(WebSettings("0", cert_file=str(tmp_path / name)))


def test_the_manuals_certificate_is_one_that_an_iphone_accepts(tmp_path):
    manual = Path(__file__).parents[4].joinpath("docs/reference/http.md").read_text()
    command = re.search(r"openssl req(?:.*\\\n)*.*", manual)[0].replace("/etc/oxipi", str(tmp_path))
    subprocess.run(["sh", "-c", command], check=True, capture_output=True)
    reading = [need_program("openssl"), "x509", "-in", tmp_path / "page.pem", "-noout"]
    text = subprocess.check_output([*reading, "-text"], text=True)
    assert all(part in text for part in ("DNS:", "TLS Web Server Authentication", "SHA256"))
    assert subprocess.run([*reading, "-checkend", str(824 * 86400)]).returncode
