"""Whom the explorer's server answers."""

import http.client
import signal
import subprocess
from urllib.parse import urlsplit

import pytest

import sirwave
from support import SIRWAVE, cli


@pytest.fixture(scope="module")
def explorer():
    with sirwave.explore("sis") as served:
        yield served


def status(url, path="/", **headers):
    connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=30)
    try:
        connection.request("GET", path, headers=headers)
        return connection.getresponse().status
    finally:
        connection.close()


def test_only_its_own_page_is_answered(explorer):
    url, port = explorer.url, urlsplit(explorer.url).port
    assert urlsplit(url).hostname == "127.0.0.1" and url in explorer._repr_html_()
    assert status(url) == status(url, Host=f"localhost:{port}") == 200
    for path in ("/", "/ws", "/autoload.js", "/static/js/bokeh.min.js"):
        assert status(url, path, Host=f"site.test:{port}") == 403
        for origin in ("http://site.test", "null", f"http://127.0.0.1:{port + 1}"):
            assert status(url, path, Origin=origin) == 403


def test_no_file_of_the_user_is_served(explorer, tmp_path):
    (tmp_path / "own.txt").write_text("mine")
    for path in ("/own.txt", "/static/own.txt", f"/static/{'../' * 20}{tmp_path}/own.txt"):
        assert status(explorer.url, path) in (403, 404)


def test_a_port_in_use_and_a_bad_scenario_are_refused(explorer):
    port = urlsplit(explorer.url).port
    assert f"port {port} cannot" in cli("explore", "--port", port, "--no-browser", status=2).stderr
    assert "Did you mean ring?" in cli("explore", "rign", status=2).stderr


def test_the_command_serves_until_it_is_stopped():
    command = [*SIRWAVE, "explore", "sis", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as child:
        try:
            assert status(child.stdout.readline().split()[-1]) == 200
        finally:
            child.send_signal(signal.SIGTERM)
        assert child.wait(30) == 0


def test_a_refusal_says_why_and_what_to_do(explorer):
    port = urlsplit(explorer.url).port
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=30)
    connection.request("GET", "/", headers={"Host": "hub.test"})
    text = connection.getresponse().read().decode()
    connection.close()
    assert "JupyterHub" in text and f"ssh -L {port}:127.0.0.1:{port}" in text
