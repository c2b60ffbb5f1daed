import base64
import threading
from contextlib import closing, contextmanager
from datetime import UTC, datetime, timedelta

import httpx

from trnrp.console import server
from trnrp.console.app import create_app
from trnrp.console.guards import Access

TOKEN = "a-token-for-the-tests"


class Clock:
    """It stands still until a test moves it."""

    began = datetime(2026, 3, 2, 14, 0, tzinfo=UTC)
    minutes = 0.0

    def __call__(self):
        return self.began + timedelta(minutes=self.minutes)


@contextmanager
def serving(room):
    """The console on a thread, at a free port of 127.0.0.1. Yields a client that has the token."""
    access = Access(TOKEN)
    with server.listen("127.0.0.1", 0) as listener, closing(room):
        running, port = server.server_of(create_app(room, access)), listener.getsockname()[1]
        thread = threading.Thread(target=running.run, args=([listener],))
        thread.start()
        headers = {"Authorization": f"Bearer {TOKEN}"}
        with httpx.Client(
            base_url=f"http://127.0.0.1:{port}", headers=headers, timeout=300, trust_env=False
        ) as client:
            client.address = server.address_of(listener, access)
            try:
                yield client
            finally:
                running.should_exit = True
                thread.join()


def upload(name, content):
    return {
        "name": name,
        "base64": base64.b64encode(content.encode() if isinstance(content, str) else content).decode(),
    }
