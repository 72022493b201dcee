"""Large bodies wait in temporary files, which hold up neither the event loop nor the database."""

import asyncio
import io
import os
import tempfile
import threading

import pytest
from fastapi import FastAPI, Request

from service.http.bodies.receiving import receive_file
from service.http.bodies.sending import Download
from service.http.problems import Problem
from service.http.sharing.allowances import Allowance, Claim, current_claim
from service.http.sharing.turns import SpillTurns
from service.http.state import share
from service.settings import MB, Settings
from tests.service.servers import wait_until

DATA = bytes(range(256)) * 10_000


async def upload(allowance):
    """What a route reads of a request with DATA as its body."""
    share(app := FastAPI(), Settings(), SpillTurns())
    pieces = [DATA[start : start + 100_000] for start in range(0, len(DATA), 100_000)]

    async def next_message():
        return {"type": "http.request", "body": pieces.pop(0), "more_body": bool(pieces)}

    current_claim.set(claim := Claim())
    claim.open(allowance)
    try:
        body = await receive_file(
            Request({"type": "http", "app": app, "headers": []}, next_message)
        )
        return body.read()
    finally:
        claim.close()


async def download(allowance):
    current_claim.set(claim := Claim())
    claim.open(allowance)
    try:
        Download(Settings()).write(DATA)
    finally:
        claim.close()


@pytest.mark.parametrize(("held", "waits"), [(0, False), (MB, False), (100 * MB, True)])
def test_a_body_waits_for_the_disk_only_beside_its_owners_other_large_ones(
    monkeypatch, held, waits
):
    synced = []
    monkeypatch.setattr(os, "fsync", synced.append)
    allowance, stalled = Allowance("ann", Settings()), Claim()
    stalled.open(allowance)
    stalled.hold(held)
    assert asyncio.run(upload(allowance)) == DATA
    assert bool(synced) == waits


@pytest.mark.parametrize("serve", [upload, download])
def test_a_file_is_closed_off_the_event_loop(monkeypatch, tmp_path, serve):
    closers = []

    class Watched(io.BufferedRandom):
        def close(self):
            super().close()
            closers.append(threading.current_thread())

    monkeypatch.setattr(
        tempfile, "TemporaryFile", lambda **_: Watched(io.FileIO(tmp_path / "f", "w+"))
    )
    asyncio.run(serve(Allowance("ann", Settings())))
    assert wait_until(lambda: closers, 5)[0] is not threading.current_thread()


@pytest.mark.parametrize("serve", [upload, download])
def test_a_temporary_folder_that_takes_no_file_is_named_as_the_cause(monkeypatch, tmp_path, serve):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "missing"))
    with pytest.raises(Problem, match="temporary folder has no room"):
        asyncio.run(serve(Allowance("ann", Settings())))
