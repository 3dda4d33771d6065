"""The token that this process shows to a Ray."""

import contextlib
from collections.abc import Iterator

from ray._private.authentication.authentication_utils import is_token_auth_enabled
from ray._raylet import AuthenticationTokenLoader, Config  # type: ignore[attr-defined]

from emulator.environment import variables


def has_token() -> bool:
    return bool(AuthenticationTokenLoader.instance().has_token(ignore_auth_mode=True))


def lacks_token() -> bool:
    """Whether Ray would look for a token and find none, at which it ends the process."""
    forget_token()
    return is_token_auth_enabled() and not has_token()


def forget_token() -> None:
    """Ray keeps the first token that it reads, which would lock this process out of other Rays."""
    Config.initialize("")  # which reads RAY_AUTH_MODE again
    AuthenticationTokenLoader.instance().reset_cache()


@contextlib.contextmanager
def auth_mode(mode: str) -> Iterator[None]:
    """For this process and those that it starts, whatever the shell says."""
    try:
        with variables(RAY_AUTH_MODE=mode):
            forget_token()
            yield
    finally:
        forget_token()
