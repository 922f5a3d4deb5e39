import subprocess
import sys

import pytest

from tests.hosts import making_hosts


@pytest.fixture
def hosts():
    with making_hosts() as made:
        yield made


@pytest.fixture
def start(hosts):
    """Starts Python on a host, with its output in a pipe."""
    processes = []

    def start(host, *arguments):
        command = [*host.prefix, sys.executable, "-u", *map(str, arguments)]
        processes.append(
            subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        )
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.communicate()
