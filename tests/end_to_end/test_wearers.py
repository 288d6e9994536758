"""Several wearers publish under one name, and a consumer stays with its own."""

import uuid
from contextlib import closing

import numpy as np
import pylsl
from support import run

import emgtl
from emgtl.live._sinks import Outlet


def test_a_source_id_outlasts_a_restart_and_belongs_to_one_wearer(tmp_path, monkeypatch):
    seen, name, real = [], uuid.uuid4().hex, pylsl.StreamOutlet
    monkeypatch.setattr(pylsl, "StreamOutlet", lambda info: seen.append(info.source_id()) or real(info))

    def identities(wearer):
        np.save(tmp_path / f"{wearer}.npy", np.random.default_rng(0).integers(-20, 20, (200, 8)))
        run("stream", "decoder=myo", f"replay={tmp_path}/{wearer}.npy", "speed=50", f"name={name}").succeeded()
        return set(seen[-2:])

    mine = identities("one")
    assert identities("one") == mine and not identities("other") & mine
    monkeypatch.setattr("uuid.getnode", lambda: 1)  # the same command on another machine
    assert not identities("one") & mine

    Outlet(name, emgtl.load_decoder("myo"))  # as the page does, which no command describes
    assert seen[-1] not in seen[:-1]


def test_two_wearers_who_run_the_same_command_at_once_have_their_own_ids():
    name, decoder = uuid.uuid4().hex, emgtl.load_decoder("myo")
    with closing(Outlet(name, decoder, "same")), closing(Outlet(name, decoder, "same")):
        found = pylsl.resolve_byprop("name", name, minimum=2, timeout=60)
    assert len({info.source_id() for info in found}) == 2
