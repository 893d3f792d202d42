"""A TLS client whose records pass through its own hands on their way to a socket."""

import ssl


class TlsRecords:
    def __init__(self, connection, context, piece=1 << 20):
        """What is sent goes in pieces of so many bytes."""
        self.socket, self.piece = connection, piece
        self.incoming, self.outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        self.tls = context.wrap_bio(self.incoming, self.outgoing)

    def flush(self):
        data = self.outgoing.read()
        for start in range(0, len(data), self.piece):
            self.socket.sendall(data[start:start + self.piece])

    def until_done(self, step):
        while True:
            try:
                return step()
            except ssl.SSLWantReadError:
                self.flush()
                data = self.socket.recv(1 << 16)
                if not data:
                    raise EOFError("the server closed the connection") from None
                self.incoming.write(data)
