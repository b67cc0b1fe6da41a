"""Servers that a test starts for itself, on loopback. A test skips where their programs are not installed."""

import contextlib
import os
import pwd
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import psycopg
import pytest

from support import free_port, listening, until

PASSWORD = "it's a \\secret @1"


def installed(program, package):
    folders = [*map(str, Path("/usr/lib/postgresql").glob("*/bin")), os.environ["PATH"], "/usr/sbin"]
    if not (path := shutil.which(program, path=os.pathsep.join(folders))):
        reason = f"{program} is absent; install the package {package}"
        if os.environ.get("REQUIRE_SERVERS"):
            pytest.fail(reason)
        pytest.skip(reason)
    return Path(path)


class Site(contextlib.ExitStack):
    """A private folder with a self-signed certificate. Programs run in it as its owner, who is never root."""

    def __init__(self):
        super().__init__()
        openssl = installed("openssl", "openssl")
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="servers-", dir="/tmp")))
        self.identity = {"cwd": self.folder}
        if os.geteuid() == 0:
            nobody = pwd.getpwnam("nobody")
            os.chown(self.folder, nobody.pw_uid, nobody.pw_gid)
            self.identity |= {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
        self.certificate, self.key = self.folder / "certificate.pem", self.folder / "key.pem"
        request = "req -x509 -nodes -newkey rsa:2048 -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
        self.run(openssl, *request.split(), "-out", self.certificate, "-keyout", self.key)

    def run(self, *command):
        subprocess.run(command, check=True, capture_output=True, **self.identity)

    def serve(self, port, *command):
        server = subprocess.Popen(list(map(str, command)), **self.identity)
        self.callback(server.wait)
        self.callback(server.send_signal, signal.SIGINT)
        until(lambda: listening(port) or server.poll() is not None)
        assert server.poll() is None


class TlsPostgres:
    """It refuses every connection without TLS. The account `certified` must show a certificate too."""

    def __init__(self, site):
        self.site, self.port, self.programs = site, free_port(), installed("initdb", "postgresql").resolve().parent
        (site.folder / "password").write_text(PASSWORD)
        site.run(
            self.programs / "initdb", "-D", "data", "-U", "tacitly", "--pwfile=password", "-E", "UTF8", "--no-sync"
        )
        (site.folder / "data/pg_hba.conf").write_text(
            "hostssl all certified 127.0.0.1/32 scram-sha-256 clientcert=verify-ca\n"
            "hostssl all tacitly 127.0.0.1/32 scram-sha-256\n"
        )
        settings = f"port={self.port} listen_addresses=127.0.0.1 unix_socket_directories= fsync=off ssl=on"
        settings += f" ssl_cert_file={site.certificate} ssl_ca_file={site.certificate} ssl_key_file={site.key}"
        site.serve(self.port, self.programs / "postgres", "-D", "data", *(f"--{one}" for one in settings.split()))
        until(lambda: subprocess.run([self.programs / "pg_isready", "-h127.0.0.1", f"-p{self.port}"]).returncode == 0)
        with self.connect() as connection:
            connection.execute(psycopg.sql.SQL("create user certified superuser password {}").format(PASSWORD))

    def connect(self, **options):
        given = {"host": "127.0.0.1", "port": self.port, "user": "tacitly", "password": PASSWORD, "dbname": "postgres"}
        return psycopg.connect(**given | options, autocommit=True)


def pgbouncer(site, postgres):
    """In transaction mode, handing out its sessions in turn. Returns its port."""
    program, port = installed("pgbouncer", "pgbouncer"), free_port()
    (site.folder / "users").write_text(f'"tacitly" "{PASSWORD}"\n')
    (site.folder / "pgbouncer.ini").write_text(
        f"[databases]\n* = host=127.0.0.1 port={postgres.port}\n"
        f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
        "auth_type = scram-sha-256\nauth_file = users\nserver_tls_sslmode = require\n"
        "pool_mode = transaction\nserver_round_robin = 1\ndefault_pool_size = 5\n"
    )
    site.serve(port, program, "--quiet", "pgbouncer.ini")
    return port


def tls_redis(site, password):
    """Returns its port. The Valkey that other tests use is built without TLS."""
    program, port = installed("redis-server", "redis-server"), free_port()
    tls = [
        "--tls-port",
        port,
        "--tls-cert-file",
        site.certificate,
        "--tls-key-file",
        site.key,
        "--tls-auth-clients",
        "no",
    ]
    site.serve(port, program, "--bind", "127.0.0.1", "--port", 0, "--save", "", "--requirepass", password, *tls)
    return port
