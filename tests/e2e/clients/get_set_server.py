"""get_set_server.py ADDRESS PORT: knows `get` and `set`, and ends at any other command."""

import os
import socketserver
import sys

values = {}


class Handler(socketserver.StreamRequestHandler):
    def handle(self):
        for line in self.rfile:
            command, key, *rest = line.split() + [b""]
            if command == b"set":
                values[key] = self.rfile.read(int(rest[2]) + 2)
                self.wfile.write(b"STORED\r\n")
            elif command == b"get" and key in values:
                head = b"VALUE %b 0 %d\r\n" % (key, len(values[key]) - 2)
                self.wfile.write(head + values[key] + b"END\r\n")
            elif command == b"get":
                self.wfile.write(b"END\r\n")
            else:
                os._exit(1)


socketserver.ThreadingTCPServer((sys.argv[1], int(sys.argv[2])), Handler).serve_forever()
