"""Makes this machine the head of a cluster, or one of its workers."""

import contextlib
import socket
import time
from collections.abc import Callable

from ray.exceptions import AuthenticationError

from emulator.cluster import joining, ray_internals
from emulator.cluster.cleanup import own_folder
from emulator.cluster.fork_server.client import ForkServer
from emulator.errors import InputError, RunError
from emulator.resources import cpu_quota, usable_cpus


def serve_head(host: str, port: int, cpus: int | None, say: Callable[[str], None]) -> None:
    try:
        ip = socket.gethostbyname(host)
        socket.create_server((ip, port)).close()
    except (OSError, UnicodeError) as error:
        cause = str(getattr(error, "strerror", None) or error).split(" (while")[0]
        raise InputError(f"cannot listen on {host}:{port}: {cause}") from None
    if ip == "0.0.0.0":
        raise InputError("--host should be the address at which workers reach this machine")
    _serve(ip, cpus, say, f"Ready. Join with --address {ip}:{port}", port=port)


def serve_worker(address: str, cpus: int | None, say: Callable[[str], None]) -> None:
    head, ip = joining.find_head(address)
    with ray_internals.auth_mode("token"):
        _need_token()
        try:
            joining.greet(head)
        except InputError as error:  # Ray gives one answer for a wrong token and a needless one
            if isinstance(error.__context__, AuthenticationError) and ray_internals.is_open(head):
                raise InputError(
                    f"the cluster at {head} asks for no token, so anyone could run code on this "
                    "machine: start its head with emulate cluster head"
                ) from None
            raise
    _serve(ip, cpus, say, f"Ready. Working for {head}", head=head)


def count_ready(address: str, member: bool) -> int:
    """How many machines of a cluster have CPUs."""
    head, _ = joining.find_head(address)
    if not joining.greet(head) and member:
        raise InputError(f"this machine is not part of the cluster at {address}")
    return sum(bool(node.resources_total.get("CPU")) for node in ray_internals.live_nodes(head))


def _need_token() -> None:
    if not ray_internals.has_token():
        raise InputError("set RAY_AUTH_TOKEN to one secret on every machine of the cluster")


def _offer(cpus: int | None) -> str:
    count = usable_cpus() if cpus is None else cpus
    offer = f"This machine offers {count} CPU{'s' * (count != 1)}"
    if count and (quota := cpu_quota()) < count:
        return f"{offer}, but has a quota of {quota:g}: its actors will be slower"
    return offer


def _serve(
    ip: str,
    cpus: int | None,
    say: Callable[[str], None],
    ready: str,
    port: int | None = None,
    head: str = "",
) -> None:
    with ray_internals.auth_mode("token"):
        _need_token()
        with (
            own_folder() as folder,
            contextlib.closing(ForkServer(folder)) as forks,
            ray_internals.ray_node(ip, cpus, folder, port, head, forks.start) as node,
        ):
            try:
                say(ready)
                say(_offer(cpus))
                told = False
                while not (dead := node.dead_processes()):
                    if not told and (told := forks.has_stopped()):
                        say(f"The fork server {forks.how_it_stopped()}, so actors start slowly")
                    time.sleep(0.5)
            finally:
                say("Shutting Ray down ...")
    raise RunError(f"Ray's {dead[0][0]} has stopped")
