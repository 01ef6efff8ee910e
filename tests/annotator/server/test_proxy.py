"""Behind a real nginx, on the loopback address."""

import shutil
import socket
import subprocess
import time
from contextlib import ExitStack

import httpx
import pytest
from annotator_client import TOKEN, TREE, bearing

from ipp_torch import InputError
from ipp_torch._annotator.server.access import PublicAddress

CONFIG = """
daemon off; master_process off; pid nginx.pid; events {{}}
http {{
  access_log off; client_body_temp_path body; proxy_temp_path proxy;
  fastcgi_temp_path unused; uwsgi_temp_path unused; scgi_temp_path unused;
  server {{ listen 127.0.0.1:{port}; {locations} }}
}}
"""


@pytest.fixture
def port():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return free.getsockname()[1]


@pytest.fixture
def nginx(tmp_path, port):
    if not (program := shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")):
        pytest.skip("needs nginx")
    with ExitStack() as stack:

        def start(locations):
            (config := tmp_path / "conf").write_text(CONFIG.format(port=port, locations=locations))
            command = [program, "-p", tmp_path, "-c", config, "-e", "stderr"]
            process = stack.enter_context(subprocess.Popen(command))
            stack.callback(process.kill)
            while process.poll() is None and not (tmp_path / "nginx.pid").exists():
                time.sleep(0.02)
            client = httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False)
            return stack.enter_context(client)

        yield start


@pytest.mark.parametrize("ending", ["/", ""], ids=["path taken off", "path left on"])
def test_the_page_works_under_a_public_path(start, port_of, nginx, port, visit, ending):
    url = f"http://127.0.0.1:{port}/tree/bank"
    inner = port_of(start(public=PublicAddress.of(url)))
    proxy = nginx(f"location /tree/bank{ending} {{ proxy_pass http://127.0.0.1:{inner}{ending}; }}")
    tab = visit(f"{url}#token={TOKEN}")
    tab.press("Home")
    tab.type("SBAR\n")
    tab.press("a")
    export, token = "/tree/bank/api/export", bearing(TOKEN)
    assert proxy.get(export, headers=token).text.startswith("(TOP (SBAR")
    assert proxy.get(export).status_code == 401
    assert proxy.get(export, headers=token | {"origin": "http://other.test"}).status_code == 403


def test_a_proxy_that_leaves_no_sign_lets_no_one_in(client, port_of, nginx):
    target = f"proxy_pass http://127.0.0.1:{port_of(client)};"
    proxy = nginx(f"location / {{ {target} proxy_http_version 1.1; }}")
    assert proxy.get("/api/export").status_code == 401
    assert proxy.get("/api/export", headers=bearing(TOKEN)).status_code == 200


def test_the_public_address_is_printed_with_the_token(serve):
    url = serve(" ".join(TREE.leaves()), "--public-url", "http://127.0.0.1:80/a/").url
    address, _, token = url.partition("#token=")
    assert (address, len(token)) == ("http://127.0.0.1/a/", 32)


@pytest.mark.parametrize(
    "url", ["example.test/a", "ftp://example.test", "http://a:x/", "http://a/?b", "http://a/api/x"]
)
def test_an_address_that_cannot_work_is_refused(url):
    with pytest.raises(InputError, match="--public-url"):
        PublicAddress.of(url)


def test_an_origin_is_spelt_as_a_browser_spells_it():
    assert PublicAddress.of("HTTPS://Bäume.test:443/a/") == ("https://xn--bume-loa.test", "/a")
