"""`guardband serve` as a process of its own."""

import subprocess
import sys

import tomlkit

from tests.support.needs import free_port
from tests.support.waiting import until


class ServeProcess:
    """Writes the site file from its tables. It is ready by the time it is made."""

    def __init__(self, folder, tables):
        folder.mkdir(exist_ok=True)
        self.site_file = folder / "guardband.toml"
        self.web_port = free_port()
        self.site_file.write_text(tomlkit.dumps({"web": {"port": self.web_port}, **tables}))
        self._log = folder / "serve.log"
        command = [sys.executable, "-m", "guardband", "serve", "--site", self.site_file]
        with open(self._log, "wb") as log:
            self.process = subprocess.Popen(command, stderr=log)
        try:
            until(lambda: "Serving" in self.log or self.process.poll() is not None, 120)
            assert self.process.poll() is None, self.log
        except BaseException:
            self.kill()
            raise

    @property
    def log(self):
        return self._log.read_text()

    def stop(self):
        """Returns the exit code."""
        self.process.terminate()
        return self.process.wait()

    def kill(self):
        self.process.kill()
        self.process.wait()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()
