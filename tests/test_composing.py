"""A config that is composed from what an earlier one left is the config that Hydra's own loader gives."""

import shutil

import pytest
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from omegaconf import OmegaConf

from emgtl.config import composer
from emgtl.config.composer import Composer


@pytest.mark.parametrize(
    ("command", "overrides"),
    [
        ("train", ["model=covnet", "strategy=align", "model.hidden=[3]", "+trainer.precision=64", "~grids"]),
        ("train", ["experiment=demo", "dataset.seed=3", "hydra.launcher.n_jobs=1"]),
        ("calibrate", ["rate=200"]),
    ],
)
def test_no_composition_leaves_a_trace_in_the_next(command, overrides):
    ours, theirs = Composer(command), Composer(command)
    theirs.loader = ConfigLoaderImpl(theirs.loader.config_search_path)
    for some in (overrides, overrides[:1], overrides[:2], overrides):
        config = ours.compose(some)
        assert OmegaConf.to_yaml(config) == OmegaConf.to_yaml(theirs.compose(some))
        assert not any(OmegaConf.get_cache(config).values())  # or ${now:...} would be an earlier time
        config.hydra.run.dir = "changed"


def test_an_edited_file_is_read_again(tmp_path, monkeypatch):
    monkeypatch.setattr(composer, "CONF", shutil.copytree(composer.CONF, tmp_path / "conf"))
    (tmp_path / "own/model").mkdir(parents=True)
    for folder, name in (("conf", "ours"), ("own", "theirs")):
        for depth in (1, 2):
            (tmp_path / folder / f"model/{name}.yaml").write_text(f"depth: {depth}")
            assert Composer("train", str(tmp_path / "own")).compose([f"model={name}"]).model.depth == depth
