"""The compose file's commands, on the system's Postgres and Redis and a stand-in for S3."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import zipfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

import boto3
import httpx
import psycopg
import pytest
import yaml

from tests.samples import simulated
from tests.service import VFWEB, Api, Service, environment, free_port, vfweb, wait_for

ROOT = Path(__file__).parents[2]
COMPOSE = yaml.safe_load((ROOT / "docker" / "compose.yaml").read_text())["services"]
POSTGRES = next(iter(sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))), Path()).parent
needs_servers = pytest.mark.skipif(
    not ((POSTGRES / "initdb").exists() and shutil.which("redis-server")),
    reason="needs Debian's postgresql and redis-server",
)


@contextmanager
def running(command, log, **options):
    with log.open("w") as output:
        process = subprocess.Popen(command, stdout=output, stderr=output, **options)
    try:
        yield process
    finally:
        process.send_signal(2)
        process.wait(60)


def succeeds(command, **options):
    return subprocess.run(command, capture_output=True, **options).returncode == 0


def local(command, port=None):
    """A container's command, for this machine's Python and loopback."""
    programs = {"vfweb": VFWEB, "python": [sys.executable]}
    program, *arguments = command[1:] if command[0] == "CMD" else command
    arguments = [
        each.replace("0.0.0.0", "127.0.0.1").replace("8000", str(port)) for each in arguments
    ]
    return [*programs.get(program, [program]), *arguments]


@pytest.fixture(scope="module")
def servers(tmp_path_factory):
    logs = tmp_path_factory.mktemp("servers")
    database, broker, store = (str(free_port()) for _ in range(3))
    with ExitStack() as stack:
        cluster = stack.enter_context(tempfile.TemporaryDirectory())
        as_user = {"cwd": cluster}
        if os.geteuid() == 0:
            shutil.chown(cluster, "nobody")
            as_user["user"] = "nobody"
        assert succeeds(
            [POSTGRES / "initdb", "-D.", "-Uvfweb", "-EUTF8", "--locale=C", "--no-sync"], **as_user
        )
        postgres = [
            POSTGRES / "postgres",
            *COMPOSE["postgres"]["command"][1:],
            "-D.",
            "-k",
            "",
            "-p",
            database,
        ]
        stack.enter_context(running(postgres, logs / "postgres", **as_user))
        redis = [*COMPOSE["redis"]["command"], "--bind", "127.0.0.1", "--port", broker]
        stack.enter_context(running(redis, logs / "redis", cwd=logs))
        s3 = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", store]
        stack.enter_context(running(s3, logs / "s3"))

        is_ready = local(COMPOSE["postgres"]["healthcheck"]["test"])
        wait_for(lambda: succeeds([*is_ready, "--port", database]), "Postgres")
        client, *ping = local(COMPOSE["redis"]["healthcheck"]["test"])
        wait_for(lambda: succeeds([client, "-p", broker, *ping]), "Redis")
        endpoint = f"http://127.0.0.1:{store}"
        wait_for(lambda: httpx.get(endpoint, trust_env=False), "S3")
        keys = {"aws_access_key_id": "test", "aws_secret_access_key": "test"}
        s3_client = boto3.client("s3", endpoint_url=endpoint, region_name="us-east-1", **keys)

        def settings_for(name):
            with psycopg.connect(
                f"postgresql://vfweb@127.0.0.1:{database}/postgres", autocommit=True
            ) as link:
                link.execute(f"CREATE DATABASE {name}")
            s3_client.create_bucket(Bucket=name)
            return {key.upper(): value for key, value in keys.items()} | {
                "DATABASE_URL": f"postgresql://vfweb@127.0.0.1:{database}/{name}",
                "REDIS_URL": f"redis://127.0.0.1:{broker}/0",
                "VFWEB_S3_BUCKET": name,
                "VFWEB_S3_ENDPOINT": endpoint,
                "VFWEB_SECRET_KEY": "the same on every machine",
            }

        yield settings_for


@needs_servers
def test_web_and_two_workers_share_no_folder(servers, tmp_path):
    shared, port = servers("apart"), free_port()
    machines = {
        name: shared | {"VFWEB_DATA_DIR": str(tmp_path / name)} for name in ("web", "a", "b")
    }
    migrated = subprocess.run(
        local(COMPOSE["migrate"]["command"]),
        env=environment(**machines["web"]),
        capture_output=True,
        text=True,
    )
    setup_path = re.search(r"/setup/\S+", migrated.stdout)[0]
    with ExitStack() as stack:
        checks = []
        for name, settings in machines.items():
            service, env = COMPOSE["web" if name == "web" else "worker"], environment(**settings)
            checks.append((local(service["healthcheck"]["test"], port), env))
            assert not succeeds(checks[-1][0], env=env)
            command = local(service["command"], port) + ([] if name == "web" else ["--workers=1"])
            stack.enter_context(running(command, tmp_path / f"{name}.log", env=env))
        wait_for(
            lambda: all(succeeds(check, env=env) for check, env in checks), "health", every_s=2
        )
        url = f"http://127.0.0.1:{port}"
        assert httpx.get(url + setup_path, trust_env=False).status_code == 200
        token = vfweb(
            "adduser", "script", "--role=admin", "--token", env=machines["web"]
        ).stdout.split()[-1]
        api = Api(url, token)
        files = [
            path for seed in range(6) for path in simulated(tmp_path / "in", f"r{seed}", seed=seed)
        ]
        batch = api.finished(f"batches/{api.upload('batches/', files)['id']}/")
        assert batch["counts"]["done"] == 6
        record = batch["items"][0]["record"]
        results = api.get(f"records/{record}/results/")
        window = api.get(f"{url}/api/internal/screen/{record}/window/?start=0&end=10")
        assert len(window["signal"]["values"]) == 2501
        assert api.http.get(f"records/{record}/files/1/").content == files[1].read_bytes()
    for name in "ab":
        assert re.search(
            r"job \d+ \(\w+, run \d+, attempt 1\) done", (tmp_path / f"{name}.log").read_text()
        )
    assert not any(tmp_path.glob("*/files"))

    assert vfweb("backup", tmp_path / "all.tar", env=machines["a"]).returncode == 0
    elsewhere = servers("restored")
    restored = vfweb(
        "restore", tmp_path / "all.tar", "--data-dir", tmp_path / "data", env=elsewhere
    )
    assert restored.returncode == 0, restored.stderr
    with Service(tmp_path, "--workers=1", env=elsewhere) as service:
        again = Api(service.url, token)
        assert again.get(f"records/{record}/results/") == results
        assert (
            again.get(f"{service.url}/api/internal/screen/{record}/window/?start=0&end=10")
            == window
        )
        assert not (service.data / "postgres").exists()


def test_behind_a_tls_proxy_the_deployment_check_is_clean(tmp_path):
    check = [sys.executable, ROOT / "manage.py", "check", "--deploy", "--fail-level=WARNING"]
    plain = environment(VFWEB_DATA_DIR=str(tmp_path))
    assert not succeeds(check, env=plain)
    assert succeeds(check, env=plain | {"VFWEB_PUBLIC_URL": "https://vf.example.org"})


def test_the_image_copies_all_that_the_wheel_needs(tmp_path):
    dockerfile = (ROOT / "docker" / "Dockerfile").read_text()
    for line in re.findall(r"^COPY (.+) \S+$", dockerfile, re.M):
        for name in line.split():
            if (ROOT / name).is_dir():
                shutil.copytree(
                    ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__")
                )
            else:
                shutil.copy(ROOT / name, tmp_path)
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel"], cwd=tmp_path, check=True
    )
    packed = set(zipfile.ZipFile(next(tmp_path.glob("dist/*.whl"))).namelist())
    sources = (
        each
        for name in ("analysis", "frontend", "vfweb")
        for each in (tmp_path / name).rglob("*.*")
    )
    assert {each.relative_to(tmp_path).as_posix() for each in sources} <= packed
    assert re.findall(r"^USER (\w+)", dockerfile, re.M) == ["vfweb"]
