"""The `population` command."""

from functools import partial
from typing import Annotated, Literal

from pydantic import BeforeValidator

from emgtl._utils.settings import Settings, Text, UserPath, as_tuple
from emgtl.cli.calibrate import method_of
from emgtl.cli.outputs import DECODER_MARK, check_output, part
from emgtl.config.composer import Composer, Invocation
from emgtl.config.overrides import key_of
from emgtl.config.parsing import parse_data, parse_window
from emgtl.datasets.corpus import Corpus
from emgtl.datasets.duplicates import drop_copies
from emgtl.datasets.loading import load_corpus, require_recordings
from emgtl.decoding.decoder import Decoder
from emgtl.errors import EmgtlError
from emgtl.transfer._event_wearer import people_decoder
from emgtl.transfer.population import population_decoder

_say = partial(print, flush=True)


class PopulationSettings(Settings):
    out: UserPath
    task: Literal["classification", "events"] | None = None
    rest: Text | None = None
    also: Annotated[tuple[Text, ...], BeforeValidator(as_tuple)] = ()


def _of_events(invocation: Invocation, settings: PopulationSettings, corpus: Corpus) -> Decoder:
    """By the method that `calibrate task=events` has."""
    if settings.also:
        raise EmgtlError("A population of brief gestures comes from one data set. Leave out also=.")
    keys = [one for one in invocation.overrides if key_of(one).partition(".")[0] in ("window", "rest")]
    values = Composer("calibrate").values(["task=events", "strategy=population", *keys])
    return people_decoder(corpus, method_of(values, corpus))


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
    if (settings.task or getattr(source, "usual_task", None)) == "events":
        decoder = _of_events(invocation, settings, corpora[0])
    else:
        window = parse_window(values, lambda: corpora[0].rate)
        decoder = population_decoder(corpora, window, folders.cache_dir, _say, settings.rest)
    decoder.save(settings.out)
    people = " and ".join(f"{count} of {name}" for name, count in decoder.checkpoint.about["people"])
    _say(f"Learnt from these people: {people}.", f"Decoder: {decoder}", sep="\n")
    if not corpora[0].ring:
        _say("The electrodes are not marked as a ring (dataset.ring), so each must be worn where these people wore it.")
    _say(f"It is in {settings.out}.")
