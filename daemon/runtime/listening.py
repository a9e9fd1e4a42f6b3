"""The socket that the daemon serves on."""

import os
import socket

from connectors.errors import InputError
from connectors.settings import split_address


def listen(address: str) -> socket.socket:
    host, port = split_address(address)
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "unknown host"
        raise InputError(f"http.listen: cannot listen on {address}: {cause}") from None
