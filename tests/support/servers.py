"""Real HTTP and SMTP servers on loopback."""

import email
import email.policy
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from aiosmtpd.controller import Controller

from flows.runtime.children import free_port


class Webhook:
    def __init__(self):
        self.port = free_port()
        self.url = f"json://127.0.0.1:{self.port}/hook"
        self.received = []
        self.paths = []
        self.status = 200
        self.before_reply = lambda: None
        self._server = None

    @property
    def text(self):
        return "\n".join(message["message"] for message in self.received)

    def start(self):
        hook = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                hook.paths.append(self.path)
                if body and hook.status == 200:
                    hook.received.append(json.loads(body))
                hook.before_reply()
                self.send_response(hook.status)
                self.end_headers()

            do_GET = do_POST

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", self.port), Handler)
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()
        return self

    def stop(self):
        if self._server:
            self._server.shutdown()
            self._server.server_close()
        self._server = None


class Mailbox:
    def __init__(self):
        self.port = free_port()
        self.url = f"mailto://127.0.0.1:{self.port}?from=wheelwatch@example.org&to=engineer@example.org&mode=insecure"
        self.received = []
        self._controller = None

    async def handle_DATA(self, server, session, envelope):
        self.received.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"

    def start(self):
        self._controller = Controller(
            self, hostname="127.0.0.1", port=self.port, server_hostname="localhost", ready_timeout=60
        )
        self._controller.start()
        return self

    def stop(self):
        if self._controller:
            self._controller.stop()
        self._controller = None
