"""systemd's end of a hub's notifications, with no systemd."""
import os
import socket
import threading
import time


class Supervisor:
    def __init__(self, net, path, watchdog_s=0):
        self.socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self.socket.bind(str(path))
        self.prefix = ["env", f"NOTIFY_SOCKET={path}"]
        if watchdog_s:
            self.prefix.append(f"WATCHDOG_USEC={watchdog_s * 1000000}")
        self.status = ""
        self.kept_alive = None
        self.sockets = {}  # those that were stored, by interface
        self.reader = threading.Thread(target=self.read)
        self.reader.start()
        net.closers.append(self.close)

    def read(self):
        while (message := socket.recv_fds(self.socket, 4096, 1))[0]:
            fields = dict(line.split("=", 1) for line in message[0].decode().splitlines())
            if "WATCHDOG" in fields:
                self.kept_alive = time.monotonic()
            self.status = fields.get("STATUS", self.status)
            for descriptor in message[1]:
                self.store(descriptor)

    def store(self, descriptor):
        if os.readlink(f"/proc/self/fd/{descriptor}").startswith("socket:"):
            stored = socket.socket(fileno=descriptor)
            self.sockets[stored.getsockname()[0]] = stored
        else:
            os.close(descriptor)

    def close(self):
        self.socket.shutdown(socket.SHUT_RD)
        self.reader.join()
        for each in (self.socket, *self.sockets.values()):
            each.close()
