"""Run the steps in a second process, so that a crash or a hang costs one step and no more."""

import faulthandler
import logging
import multiprocessing
import tempfile
import time
import traceback
from argparse import Namespace
from contextlib import closing, suppress
from multiprocessing.connection import Connection
from pathlib import Path

import torch

from ipp_torch import InputError
from proof.record import FAILED, NOT_RUN, PASSED, UNFINISHED, Outcome, Record
from proof.setting import Setting
from proof.steps import STEPS
from proof.tables import tables

_LONGEST_STEP = 8 * 60  # seconds


def run(options: Namespace) -> int:
    """Run the chosen steps that have not passed yet, print the tables, and return the status."""
    deadline = time.monotonic() + 60 * options.minutes
    chosen = [name for name in STEPS if set(options.only) <= set(name.split())]
    if not chosen:
        raise InputError(f"no step has all of those words. The steps are: {', '.join(STEPS)}")
    with tempfile.TemporaryDirectory() as folder, closing(Worker(options, Path(folder))) as worker:
        conditions = Setting(options, Path(folder)).conditions()
        record = Record.resume(options.output, conditions, list(STEPS))
        waiting = [name for name in chosen if record.steps[name].status != PASSED]
        # New steps come first, or one that hangs would take the time of every run.
        for name in sorted(waiting, key=lambda name: record.steps[name].status != NOT_RUN):
            if (left := deadline - time.monotonic()) <= 0:
                break
            if record.steps[name].status == NOT_RUN:
                record.steps[name].status = UNFINISHED
                record.write(options.output)
            record.steps[name] = outcome = worker.run(name, min(left, _LONGEST_STEP))
            record.write(options.output)
            print(f"{name}: {outcome.status}, {outcome.seconds} s. {outcome.error}", flush=True)
    print(f"\n{tables(record)}", flush=True)
    statuses = {record.steps[name].status for name in chosen}
    if statuses & {NOT_RUN, UNFINISHED}:
        print("\nThe time is up. The same command goes on from here.", flush=True)
    if FAILED in statuses:
        return 1
    return 0 if statuses == {PASSED} else 3


class Worker:
    """A process that keeps its models and its compiled kernels from one step to the next."""

    def __init__(self, options: Namespace, folder: Path) -> None:
        self._arguments = options, folder
        self._process: multiprocessing.process.BaseProcess | None = None

    def run(self, name: str, seconds: float) -> Outcome:
        started = time.monotonic()
        outcome = self._ask(name, seconds)
        outcome.seconds = round(time.monotonic() - started, 1)
        return outcome

    def _ask(self, name: str, seconds: float) -> Outcome:
        process = self._process or self._start()
        try:
            self._pipe.send((name, time.monotonic() + seconds))
            if self._pipe.poll(seconds):
                outcome, can_go_on = self._pipe.recv()
                if not can_go_on:
                    self.close()
                return outcome
        except (EOFError, OSError):
            self.close()
            return Outcome(FAILED, error=f"Its process died, with exit code {process.exitcode}.")
        self.close()
        status = FAILED if seconds == _LONGEST_STEP else UNFINISHED
        return Outcome(status, error=f"It was stopped after {seconds:.0f} seconds.")

    def _start(self) -> multiprocessing.process.BaseProcess:
        context = multiprocessing.get_context("spawn")  # CUDA does not survive a fork.
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs, *self._arguments))
        self._process.start()
        theirs.close()
        return self._process

    def close(self) -> None:
        """An idle process ends when its pipe does, and any other is killed."""
        if self._process:
            self._pipe.close()
            self._process.join(2)
            self._process.kill()
            self._process.join(10)  # A process that is stuck in the driver may never end.
            self._process = None


def _serve(pipe: Connection, options: Namespace, folder: Path) -> None:
    faulthandler.enable()
    logging.basicConfig(format="%(message)s")
    logging.getLogger("ipp_torch").setLevel(logging.DEBUG)  # It shows where a self-check failed.
    setting = Setting(options, folder)
    torch.set_num_threads(setting.threads)
    with suppress(EOFError, ConnectionError):  # The first process is done, or was killed.
        while True:
            name, setting.deadline = pipe.recv()
            # Just before it is stopped, a step shows where it is.
            faulthandler.dump_traceback_later(max(setting.deadline - time.monotonic() - 2, 1))
            outcome = _attempt(name, setting)
            faulthandler.cancel_dump_traceback_later()
            pipe.send((outcome, _is_usable(setting.tested.device)))


def _attempt(name: str, setting: Setting) -> Outcome:
    outcome = Outcome(PASSED)
    try:
        STEPS[name](setting, outcome.figures)
    except Exception as error:
        outcome.status = FAILED
        outcome.error = f"{type(error).__name__}: {error}".strip().splitlines()[0]
        outcome.traceback = traceback.format_exc()
    return outcome


def _is_usable(device: str) -> bool:
    """After an illegal access, a card refuses all work from the same process."""
    if device == "cuda":
        try:
            torch.cuda.synchronize()
            torch.cuda.empty_cache()
        except RuntimeError:
            return False
    return True
