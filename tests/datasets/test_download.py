"""The first use of a data set, against a server on loopback."""

import os
import ssl
import subprocess

import pytest
from mirror import serving
from support import finish, free_port, require, run, start, wait_until

import emgtl
from emgtl.datasets import download, fetch


@pytest.fixture(autouse=True)
def _no_pauses(monkeypatch):
    monkeypatch.setattr(fetch, "_PAUSES", (0, 0, 0))


@pytest.fixture
def mirror(small_3dc, tmp_path):
    recordings = emgtl.load_dataset(root=small_3dc).recordings
    digests = tmp_path / "digests.csv"
    digests.write_text("name,rows,digest\n" + "".join(f"{r.name},{r.length},{r.digest}\n" for r in recordings))
    with serving() as server:
        server.files = {r.name: (small_3dc / r.name).read_bytes().replace(b"\n", b"\r\n") for r in recordings}
        server.offer(server.files | {"README.md": b"not a recording"})
        server.root = tmp_path / "data" / "3dc"
        url = f"http://127.0.0.1:{server.server_port}/3dc.zip"
        server.settings = f"data_dir={server.root.parent}", f"dataset.url={url}", f"dataset.digests={digests}"
        yield server


def test_two_processes_download_once_and_line_ends_do_not_matter(mirror):
    results = [finish(process) for process in [start("audit", *mirror.settings) for _ in range(2)]]
    for result in results:
        assert "264 recordings" in result.succeeded()
        assert "differ" not in result.out
    assert sum("Downloading 3dc" in result.err for result in results) == mirror.requests == 1
    assert len([path for path in mirror.root.rglob("*") if path.is_file()]) == 264


def test_a_killed_download_leaves_no_data_set_and_is_resumed(mirror):
    mirror.go_on.clear()
    process = start("audit", *mirror.settings)
    assert mirror.halfway.wait(60)
    wait_until(lambda: any(path.stat().st_size for path in mirror.root.parent.glob(".*.download")))
    process.kill()
    finish(process)
    assert not mirror.root.exists()
    mirror.go_on.set()
    assert "264 recordings" in run("audit", *mirror.settings).succeeded()
    assert mirror.starts[1] > 0
    assert leftovers(mirror) == []


def leftovers(mirror):
    return [path for path in mirror.root.parent.glob(".*") if path.suffix != ".lock"]


@pytest.mark.parametrize("resumes", [True, False])
def test_dropped_connections_and_a_busy_server_are_retried(mirror, resumes):
    mirror.resumes, mirror.faults = resumes, [503, "drop", 429, "drop"]
    assert "264 recordings" in run("audit", *mirror.settings).succeeded()
    assert len(mirror.starts) == 3
    assert (0 < mirror.starts[1] < mirror.starts[2]) == resumes
    assert leftovers(mirror) == []


@pytest.mark.parametrize("rebuilt", [False, True])
def test_the_next_command_resumes_unless_the_archive_has_changed(mirror, rebuilt):
    mirror.faults = ["drop", 503, 503, 503]
    run("audit", *mirror.settings).refused("503 Service Unavailable", "Try again")
    if rebuilt:
        mirror.offer({"LICENSE": b"moves every file along"} | mirror.files)
    assert "264 recordings" in run("audit", *mirror.settings).succeeded()
    assert [start > 0 for start in mirror.starts] == ([False, True, False] if rebuilt else [False, True])


def test_a_whole_archive_is_not_fetched_again_after_ctrl_c(mirror, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(download, "digest_samples", interrupt)
        assert run("audit", *mirror.settings).code != 0
    assert "264 recordings" in run("audit", *mirror.settings).succeeded()
    assert mirror.starts == [0]


def test_what_retrying_cannot_help_is_refused_at_once(mirror, monkeypatch):
    mirror.faults = [404]
    run("audit", *mirror.settings).refused("404 Not Found")
    monkeypatch.setattr(download, "MAX_ARCHIVE_BYTES", 1000)
    run("audit", *mirror.settings).refused("larger than the limit")
    assert (mirror.requests, leftovers(mirror)) == (2, [])


def test_an_archive_on_disk_can_be_the_url(mirror, tmp_path):
    (archive := tmp_path / "3dc.zip").write_bytes(mirror.archive)
    data_dir, _, digests = mirror.settings
    assert "264 recordings" in run("audit", data_dir, digests, f"dataset.url={archive.as_uri()}").succeeded()
    assert archive.exists()


def test_an_unknown_certificate_is_refused_until_its_authority_is_named(tmp_path, monkeypatch):
    key, certificate, file = tmp_path / "key.pem", tmp_path / "certificate.pem", tmp_path / "file"
    options = "-x509 -nodes -newkey rsa:2048 -subj /CN=mirror -addext subjectAltName=IP:127.0.0.1"
    options += " -addext basicConstraints=critical,CA:true -addext keyUsage=digitalSignature,keyCertSign"
    require("openssl")
    files = "-config", os.devnull, "-keyout", key, "-out", certificate
    subprocess.run(["openssl", "req", *options.split(), *files], check=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    with serving(tls) as server:
        server.archive, url = b"content", f"https://127.0.0.1:{server.server_port}/"
        with pytest.raises(ValueError, match=r"not trusted.*REQUESTS_CA_BUNDLE"):
            fetch.fetch(url, file, 100, "")
        monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(certificate))
        fetch.fetch(url, file, 100, "")
    assert file.read_bytes() == b"content"


def test_a_bad_download_is_not_kept(mirror):
    def refused(*words):
        run("audit", *mirror.settings).refused("Cannot download", *words)
        assert not mirror.root.exists()
        assert leftovers(mirror) == [] or mirror.hangs_up

    name = next(iter(mirror.files))
    mirror.offer(mirror.files | {name: mirror.files[name].replace(b"3", b"4")})
    refused(name, "differs from the published")
    mirror.offer({other: data for other, data in mirror.files.items() if other != name})
    refused("lacks", name)
    mirror.archive = b"<html>Please sign in</html>"
    refused("not a zip file")
    mirror.hangs_up = True
    refused("connection closed")


def test_without_a_network_it_says_where_to_put_the_files(tmp_path):
    result = run("audit", f"data_dir={tmp_path}", f"dataset.url=http://127.0.0.1:{free_port()}/3dc.zip")
    result.refused("refused", str(tmp_path / "3dc/Participant1/train/EMG/3dc_EMG_gesture_0_0.txt"), "dataset.root=")
