"""Real HTTP and SMTP servers on loopback, which keep what they are sent."""

import email
import email.policy
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from aiosmtpd.controller import Controller

from tests.support.needs import free_port

SECRET = "s3cret-t0ken"


class Webhook:
    """Answers with `status`. While `responsive` is cleared, requests hang."""

    def __init__(self, status=200):
        self.status, self.requests, self.accepted = status, 0, []
        self.responsive = threading.Event()
        self.responsive.set()
        hook = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                hook.requests += 1
                hook.responsive.wait()
                if hook.status == 200:
                    hook.accepted.append(body)
                self.send_response(hook.status)
                self.end_headers()
                self.wfile.write(self.path.encode())

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.address = f"127.0.0.1:{self._server.server_port}"
        self.url = f"json://{self.address}/{SECRET}?rto=120"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.responsive.set()
        self._server.shutdown()
        self._server.server_close()


class Mailbox:
    def __init__(self):
        self.accepted, self.recipients = [], []
        port = free_port()
        self._server = Controller(self, "127.0.0.1", port, ready_timeout=60)
        self.url = f"mailto://127.0.0.1:{port}?from=mill@example.com&to=crew@example.com"

    async def handle_DATA(self, _server, _session, envelope):
        self.recipients += envelope.rcpt_tos
        self.accepted.append(
            email.message_from_bytes(envelope.content, policy=email.policy.default)
        )
        return "250 OK"

    def __enter__(self):
        self._server.start()
        return self

    def __exit__(self, *_):
        self._server.stop()
