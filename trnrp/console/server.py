"""Listening, with uvicorn."""

import ipaddress
import os
import re
import secrets
import socket
from collections.abc import Iterable

import uvicorn
from fastapi import FastAPI

from trnrp.console.guards import Access
from trnrp.runtime.errors import InputError

TOKEN_VARIABLE = "TRNRP_TOKEN"


def listen(host: str, port: int) -> socket.socket:
    """Bound before anything is printed, so that the address works as soon as it is seen."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family)
    except (OSError, TypeError) as error:  # TypeError is for a name that cannot be encoded
        reason = str(getattr(error, "strerror", error)).partition(" (")[0]
        raise InputError(
            f"cannot listen on {host}, port {port}: {reason}. Try another --port or --host."
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or each small answer waits 40 ms
    return listener


def access_for(host: str, address: str, more_names: Iterable[str] = ()) -> Access:
    """`host` is what was asked for, and `address` what it came to."""
    token = os.environ.get(TOKEN_VARIABLE) or secrets.token_urlsafe(24)
    if not re.fullmatch(r"[A-Za-z0-9_-]{16,200}", token):
        raise InputError(f"{TOKEN_VARIABLE} must be 16 to 200 letters, digits, hyphens or underscores.")
    everywhere = ipaddress.ip_address(address).is_unspecified
    names = {*Access.names, host, address, *more_names, *([socket.gethostname()] if everywhere else [])}
    return Access(token, frozenset(name.lower() for name in names if name), any_address=everywhere)


def address_of(listener: socket.socket, access: Access) -> str:
    """What to open in a browser on this machine."""
    address, port = listener.getsockname()[:2]
    address = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(address, address)
    return f"http://{f'[{address}]' if ':' in address else address}:{port}/?token={access.token}"


def server_of(app: FastAPI) -> uvicorn.Server:
    """It keeps no log of requests, in which a token could stand."""
    config = uvicorn.Config(
        app,
        log_config=None,
        log_level="warning",
        access_log=False,
        lifespan="off",
        ws="none",
        proxy_headers=False,
        server_header=False,
        timeout_graceful_shutdown=3,
    )
    return uvicorn.Server(config)
