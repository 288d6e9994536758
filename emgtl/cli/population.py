"""The `population` command."""

from functools import partial
from typing import Annotated

from pydantic import BeforeValidator

from emgtl.calibration.population import population_decoder
from emgtl.cli.export import DECODER_MARK
from emgtl.cli.outputs import check_output, part
from emgtl.config.composer import Invocation
from emgtl.config.parsing import parse_data, parse_window
from emgtl.datasets.duplicates import drop_copies
from emgtl.datasets.loading import load_corpus
from emgtl.errors import EmgtlError
from emgtl.settings import Settings, Text, UserPath, as_tuple
from emgtl.sweep.requirements import require_recordings

_say = partial(print, flush=True)


class PopulationSettings(Settings):
    out: UserPath
    also: Annotated[tuple[Text, ...], BeforeValidator(as_tuple)] = ()


def population(invocation: Invocation) -> None:
    values = invocation.values()
    settings = part(PopulationSettings, values)
    check_output(settings.out, mark=DECODER_MARK)
    if "name" not in values["dataset"]:
        raise EmgtlError("Name the people to learn from, as in dataset=folder dataset.root=DIR.")
    source, folders = parse_data(values)
    sources = [source, *(parse_data(invocation.composer.values([f"dataset={name}"]))[0] for name in settings.also)]
    corpora = []
    for own in sources:
        corpora.append(corpus := drop_copies(load_corpus(own, folders)))
        for note in (*corpus.notes, *require_recordings(own, corpus, None)):
            _say(note)
    decoder = population_decoder(corpora, parse_window(values, lambda: corpora[0].rate), folders.cache_dir, _say)
    decoder.save(settings.out)
    people = " and ".join(f"{count} of {name}" for name, count in decoder.checkpoint.about["people"])
    _say(f"Learnt from these people: {people}.", f"Decoder: {decoder}", sep="\n")
    if not corpora[0].ring:
        _say("The electrodes are not marked as a ring (dataset.ring), so each must be worn where these people wore it.")
    _say(f"It is in {settings.out}.")
