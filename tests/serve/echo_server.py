"""A drive server whose commands depend on everything that its pilot is told."""

from steer.base.terminal import Console
from steer.car.pilot import Command
from steer.serve.server import DriveServer
from steer.serve.session import Settings


class EchoPilot:
    def reset(self):
        pass

    def act(self, frame, speed_mps, dt_s, wheel=None):
        return Command(dt_s / 2 - (wheel or 0) / 2 + frame.mean() / 25_000, 1 - speed_mps / 10)


if __name__ == "__main__":
    DriveServer(Settings(EchoPilot), Console(), "127.0.0.1", 0).run()
