"""Real HTTP and SMTP servers on loopback."""

import asyncio
import email
import email.policy
import json
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from flows.runtime.children import free_port


class Webhook:
    def __init__(self, tls=None):
        self.tls = tls
        self.port = free_port()
        self.url = f"json://127.0.0.1:{self.port}/hook"
        self.received = []
        self.paths = []
        self.status = 200
        self.refuse = lambda body: None  # a status for this body
        self.headers = {}
        self.reply = b""
        self.logins = []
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
                hook.logins.append(self.headers.get("Authorization"))
                status = hook.refuse(body) or hook.status
                if body and status == 200:
                    hook.received.append(json.loads(body))
                hook.before_reply()
                with suppress(ConnectionError):  # the sender has given up
                    self.send_response(status)
                    for header in hook.headers.items():
                        self.send_header(*header)
                    self.end_headers()
                    self.wfile.write(hook.reply)

            do_GET = do_POST

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", self.port), Handler)
        if self.tls:
            self._server.socket = self.tls.wrap_socket(self._server.socket, server_side=True)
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
        self.recipients = []  # of each message received
        self.refused = set()
        self.banned = None  # a word that no message may hold
        self.password = None
        self.before_reply = lambda: None
        self._controller = None

    def texts_to(self, address):
        mails = zip(self.received, self.recipients, strict=False)
        return [mail.get_body(["plain"]).get_content() for mail, recipients in mails if address in recipients]

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address in self.refused:
            return "550 No such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        mail = email.message_from_bytes(envelope.content, policy=email.policy.default)
        if self.banned and any(self.banned in part.get_content() for part in mail.walk() if not part.is_multipart()):
            return "554 Message refused"
        self.recipients.append(envelope.rcpt_tos)
        self.received.append(mail)
        await asyncio.to_thread(self.before_reply)
        return "250 OK"

    def _log_in(self, server, session, envelope, mechanism, login):
        return AuthResult(success=login.password.decode() == self.password, handled=False)

    def start(self):
        self._controller = Controller(
            self,
            hostname="127.0.0.1",
            port=self.port,
            server_hostname="localhost",
            ready_timeout=60,
            authenticator=self._log_in,
            auth_require_tls=False,
        )
        self._controller.start()
        return self

    def stop(self):
        if self._controller:
            self._controller.stop()
        self._controller = None
