"""Blocks of a user's that hold up a worker, each in its own way. Each makes a file when it has begun."""

import os
import threading
from pathlib import Path

import imcblocks as ib


def register():
    class Troublesome(ib.Block, name="troublesome"):
        """Its check tells which process it is in, once the trouble is over."""

        trouble: str = "none"
        begun: str = ""

        def check(self):
            if self.begun:
                Path(self.begun).touch()
            while self.trouble == "loop":
                pass
            if self.trouble == "deadlock":
                threading.Event().wait()
            if self.trouble == "crash":
                os._exit(1)
            if self.trouble == "bug":
                raise ZeroDivisionError("in the user's code")
            yield ib.Finding(str(os.getpid()), "", severity="warning")

        def lower(self, net, input):
            return input
