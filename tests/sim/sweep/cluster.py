"""A real Dask scheduler and workers, as processes on loopback."""

import contextlib
import json
import subprocess
import sys
import time

import distributed

_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)


class Cluster(contextlib.ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder = folder

    def __enter__(self):
        file = self.folder / "scheduler.json"
        with contextlib.ExitStack() as undo:
            undo.push(self)
            self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", file)
            wait_until(lambda: file.exists() and file.read_text().endswith("}"))
            self.address = json.loads(file.read_text())["address"]
            undo.pop_all()
        return self

    def _start(self, role, *arguments):
        log = self.enter_context((self.folder / f"{role}.log").open("ab"))
        command = [sys.executable, "-m", "dask", role, *_LOOPBACK, *arguments]
        process = subprocess.Popen(command, stdout=log, stderr=log, cwd=self.folder)
        self.callback(process.wait)
        self.callback(process.kill)
        return process

    def start_worker(self, *arguments):
        alone = ["--no-nanny", "--nthreads", "1", "--local-directory", self.folder]
        return self._start("worker", self.address, *alone, *arguments)

    def wait_for_workers(self, count):
        with distributed.Client(self.address, set_as_default=False) as client:
            wait_until(lambda: len(client.nthreads()) == count)


def run_all(workers, function, jobs):
    """`function(*job)` for each job, in order."""
    futures = [workers.submit(function, *job) for job in jobs]
    return [future.result() for future in futures]
