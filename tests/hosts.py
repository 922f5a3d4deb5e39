"""Hosts in network namespaces of the test's own making. Their addresses exist nowhere else."""

import contextlib
import os
import shutil
import subprocess

import pytest

# What a home router does: it translates what goes out, and most drop what comes unasked.
NAT_RULES = """
table inet nat {
  chain leaving {
    type nat hook postrouting priority srcnat;
    oifname "outside" masquerade %s
  }
}
"""
WALL_RULES = """
table inet wall {
  chain arriving {
    type filter hook input priority 0;
    iifname "outside" meta l4proto udp drop
  }
}
"""


def system(*command, **options):
    return subprocess.run(command, check=True, capture_output=True, text=True, timeout=60, **options).stdout


class Host:
    def __init__(self, name):
        self.name = name
        self.prefix = ("ip", "netns", "exec", name)  # runs a command there

    def run(self, command, **options):
        return system(*self.prefix, *command.split(), **options)

    def add_rules(self, rules):
        self.run("nft -f -", input=rules)

    def configure(self, device, *addresses):
        for address in addresses:
            self.run(f"ip address add {address} dev {device} {'nodad' * (':' in address)}")
        self.run(f"ip link set dev {device} up")

    def set(self, setting, value):
        system(*self.prefix, "tee", f"/proc/sys/net/{setting}", input=str(value))


class Hosts:
    """An internet, which is 198.18.N.0/24 and fd00:N::/64 on the cable to its Nth host."""

    def __init__(self, cleanup):
        self._cleanup, self._count = cleanup, 0
        self.internet = self._router("internet")

    def add(self, name):
        host = Host(f"rtcodec-{os.getpid()}-{name}")
        system("ip", "netns", "add", host.name)
        self._cleanup.callback(system, "ip", "netns", "delete", host.name)
        host.set("ipv6/conf/default/accept_dad", 0)
        host.run("ip link set lo up")
        return host

    def public(self, name):
        """Its `ipv4` and `ipv6` can be reached by all."""
        host, self._count = self._router(name), self._count + 1
        host.ipv4, host.ipv6 = f"198.18.{self._count}.2", f"fd00:{self._count}::2"
        self._join(host, self.internet, f"198.18.{self._count}.", f"fd00:{self._count}::", name)
        return host

    def behind_nat(self, name, scrambles_ports=False, is_walled=True):
        """Its `router` is a public host."""
        host = self.add(name)
        host.router = self.public(f"{name}-nat")
        host.router.add_rules(NAT_RULES % ("fully-random" * scrambles_ports) + WALL_RULES * is_walled)
        self._join(host, host.router, "192.168.0.", "fd01::", "inside")
        return host

    def _router(self, name):
        host = self.add(name)
        host.set("ipv4/ip_forward", 1)
        host.set("ipv6/conf/all/forwarding", 1)
        return host

    def _join(self, host, router, ipv4, ipv6, device):
        host.run(f"ip link add outside type veth peer name to-{device} netns {router.name}")
        router.configure(f"to-{device}", f"{ipv4}1/24", f"{ipv6}1/64")
        host.configure("outside", f"{ipv4}2/24", f"{ipv6}2/64")
        for gateway in (ipv4, ipv6):
            host.run(f"ip route add default via {gateway}1")


@contextlib.contextmanager
def making_hosts():
    if not (shutil.which("ip") and shutil.which("nft")):
        pytest.skip("this needs iproute2 and nftables")
    with contextlib.ExitStack() as cleanup:
        try:
            hosts = Hosts(cleanup)
        except subprocess.CalledProcessError as error:
            pytest.skip(f"this needs the right to make network namespaces: {error.stderr.strip()}")
        yield hosts
