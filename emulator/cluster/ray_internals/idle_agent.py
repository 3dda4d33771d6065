"""What the raylet starts in place of an agent: `idle_agent.py [hold IP PORT_FILE COMMAND...]`.

Each of Ray's two agents takes a second to import, and the raylet waits for both. It also ends if
one does, so this lives as long as the raylet. Given a command, it holds a port for the agent that
sets up each `runtime_env`, and becomes that agent at the first call. The raylet then calls again.
"""

import os
import select
import socket
import sys


def _wait(listeners: list[socket.socket]) -> None:
    """Until one is called. Ends the process if the raylet has ended."""
    while os.getppid() == int(os.environ["RAY_RAYLET_PID"]):
        if select.select(listeners, [], [], 1)[0]:
            return
    sys.exit()


def _hold_port(ip: str, port_file: str, *command: str) -> None:
    family = socket.AF_INET6 if ":" in ip else socket.AF_INET
    with socket.create_server((ip, 0), family=family) as listener:
        port = listener.getsockname()[1]
        with open(f"{port_file}.new", "w") as file:
            file.write(str(port))
        os.replace(file.name, port_file)
        _wait([listener])
    os.execv(command[0], [*command, f"--runtime-env-agent-port={port}"])


if __name__ == "__main__":
    if sys.argv[1:2] == ["hold"]:  # the raylet may add flags of its own
        _hold_port(*sys.argv[2:])
    _wait([])
