"""Several wearers publish under one name, and a consumer stays with its own."""

import uuid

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
