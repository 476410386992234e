import subprocess

import pytest

from tests.deploy.support import EXAMPLES, Broker, wait_for_bridge
from tests.gateway.conftest import arduino, spawn

__all__ = ["arduino", "spawn"]


@pytest.fixture(scope="session")
def certificates(tmp_path_factory):
    folder = tmp_path_factory.mktemp("certificates")
    for arguments in (["broker", "localhost", "127.0.0.1"], ["shed"]):
        subprocess.run([EXAMPLES / "make-certificate.sh", *arguments], cwd=folder, check=True)
    return folder


@pytest.fixture
def central(spawn, tmp_path, certificates):
    return Broker(spawn, tmp_path / "central", certificates, "tls.conf", "client-certificates.conf")


@pytest.fixture
def local(spawn, tmp_path, certificates, central):
    broker = Broker(spawn, tmp_path / "local", certificates, "bridge.conf", central=central)
    wait_for_bridge(central)
    return broker
