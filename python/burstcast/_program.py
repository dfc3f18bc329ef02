"""Runs the program, and turns its exit status into an answer or an exception."""

import importlib.metadata
import json
import os
import pathlib
import shutil
import subprocess
import tempfile
import warnings
import weakref
from collections.abc import Mapping, Sequence

from ._answer import Answer
from ._flags import Path, flags

WITH_REPORT = {"plan", "solve", "scenario"}
MISSED = 3


class Error(Exception):
    """The program gave no answer. The text has the cause and the remedy."""


class InputError(Error):
    """A file or a frame cannot be used."""


class UsageError(Error, ValueError):
    """A keyword or its value is wrong."""


class ResultWarning(UserWarning):
    """A reason to doubt an answer."""


def program() -> str:
    """The one that came in this wheel, which need not be on the path."""
    if stated := os.environ.get("BURSTCAST"):
        return stated
    for package in importlib.metadata.distributions(name="burstcast"):
        for file in package.files or []:
            if file.name in ("burstcast", "burstcast.exe"):
                return str(file.locate())
    return "burstcast"


def run(command: str, files: Sequence["Answer | Path"], options: Mapping[str, object]) -> Answer:
    folder = pathlib.Path(tempfile.mkdtemp(prefix="burstcast-"))
    try:
        out = options.get("out") or (folder / "out" if command in WITH_REPORT else None)
        paths = [os.fspath(file.model if isinstance(file, Answer) else file) for file in files]
        words = [command, *flags({**options, "out": out, "json": True}, folder), "--", *paths]
        answer = call(words, pathlib.Path(str(out)).absolute() if out else None)
    except BaseException:
        shutil.rmtree(folder)
        raise
    weakref.finalize(answer, shutil.rmtree, folder, ignore_errors=True)
    for warning in answer.json.get("warnings", []):
        if warning.get("severity") != "note":
            warnings.warn(f"[{warning['code']}] {warning['message']}", ResultWarning, stacklevel=3)
    return answer


def call(words: list[str], out: pathlib.Path | None) -> Answer:
    try:
        done = subprocess.run(
            [program(), *words],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            # Some notebooks ask every program for colours.
            env={**os.environ, "NO_COLOR": "1"},
            check=False,
        )
    except OSError as error:
        raise Error(f"The program cannot be run: {error}. Install the wheel again.") from error
    if done.returncode in (0, MISSED):
        return Answer(json.loads(done.stdout), done.returncode != MISSED, out)
    message = ("\n" + done.stderr).split("\nerror: ", 1)[-1].split("\nUsage:")[0].strip()
    kind = {1: InputError, 2: UsageError}.get(done.returncode, Error)
    raise kind(message or f"The program was stopped, with status {done.returncode}.")
