"""The token that this process shows to a Ray."""

import contextlib
from collections.abc import Iterator

from ray._private.authentication.authentication_utils import is_token_auth_enabled
from ray._raylet import AuthenticationTokenLoader, Config  # type: ignore[attr-defined]
from ray.exceptions import AuthenticationError

from emulator.environment import variables
from emulator.errors import InputError


def has_token() -> bool:
    try:
        return bool(AuthenticationTokenLoader.instance().has_token(ignore_auth_mode=True))
    except AuthenticationError as error:  # its file cannot be read
        raise InputError(str(error).partition(". To connect")[0]) from None


def lacks_token() -> bool:
    """Whether Ray would look for a token and find none, at which it ends the process."""
    forget_token()
    try:
        wanted = is_token_auth_enabled()
    except ValueError as error:
        raise InputError(str(error)) from None
    return wanted and not has_token()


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
