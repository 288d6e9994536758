"""The `calibrate` and `population` commands."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, StrictInt

from emgtl._utils.settings import Settings, Text, UserPath, as_tuple
from emgtl.cli.export import DECODER_MARK
from emgtl.cli.outputs import check_output, part
from emgtl.cli.predict import open_decoder
from emgtl.config.composer import Invocation
from emgtl.config.parsing import parse_data, parse_method, parse_window
from emgtl.datasets.audit import ring_advice
from emgtl.datasets.base import Folders, ranges
from emgtl.datasets.corpus import Corpus
from emgtl.datasets.duplicates import drop_copies
from emgtl.datasets.folder import Folder
from emgtl.datasets.loading import load_corpus, require_recordings
from emgtl.decoding.builtin import DecoderPath
from emgtl.decoding.inputs import read_for
from emgtl.errors import EmgtlError
from emgtl.models.checkpoint import Checkpoint
from emgtl.models.recipe import Recipe
from emgtl.readers.file_index import place_files
from emgtl.readers.recording import label_text
from emgtl.readers.table import ReadOptions, check_size
from emgtl.study._job import Method
from emgtl.transfer.population import population_decoder

_say = partial(print, flush=True)
_FIXED_BY_PRETRAINING = (
    "model",
    "features",
    "window",
    "preprocess.band_pass",
    "preprocess.notch",
    "preprocess.rectify",
    "ring",
)
_UPDATE_KEYS = ("decoder", "recordings", "out", "use_labels", "pattern", "manifest", "cache_dir", "data_dir")
_say = partial(print, flush=True)


class CalibrateSettings(Settings):
    recordings: UserPath
    out: UserPath
    subject: StrictInt | None = None
    gestures: Literal["source"] | Annotated[tuple[Text, ...], BeforeValidator(as_tuple)] | None = None
    ring: bool | None = None
    pretrained: DecoderPath | None = None
    held_out: bool
    decoder: DecoderPath | None = None
    use_labels: bool = True
    pattern: Text | None = None
    manifest: UserPath | None = None


class _WearerFolder(Folder):
    key_prefix = ""

    name: str = "folder"
    one_wearer: bool = True


def _one_wearer(corpus: Corpus, subject: int | None) -> Corpus:
    if subject not in corpus.subjects and (subject is not None or len(corpus.subjects) > 1):
        raise EmgtlError(
            f"The recordings have the subjects {ranges(corpus.subjects)}. Choose the wearer with subject=."
        )
    own = corpus.by_subject[corpus.subjects[0] if subject is None else subject]
    if not corpus.classes:  # no file has labels
        return replace(corpus, recordings=own)
    gestures = sorted({recording.gesture for recording in own})
    recordings = tuple(r._replace(gesture=gestures.index(r.gesture)) for r in own)
    if len(gestures) < 2:
        raise EmgtlError("This wearer has one gesture, and a decoder needs two. Record more.")
    return replace(corpus, recordings=recordings, classes=tuple(corpus.classes[gesture] for gesture in gestures))


def _named(corpus: Corpus, gestures: str | tuple[str, ...] | None, source: tuple[str, ...] | None) -> Corpus:
    if gestures == "source" and source is None:
        raise EmgtlError("gestures=source needs something to start from. Give dataset= or pretrained=.")
    names = source if gestures == "source" else gestures and tuple(map(label_text, gestures))
    if names and not len(names) == len(set(names)) == len(corpus.classes):
        raise EmgtlError(
            f"gestures= gives {len(set(names))} different names, but the recordings have "
            f"{len(corpus.classes)} gestures: "
            f"{', '.join(corpus.classes)}. Give one for each, in that order."
        )
    return replace(corpus, classes=tuple(names)) if names else corpus


def _from_file(invocation: Invocation, settings: CalibrateSettings) -> tuple[Checkpoint, Recipe, dict[str, Any]]:
    """A pre-trained model fixes what the network reads. Its model's config gives the training settings."""
    from emgtl.decoding.decoder import read_checkpoint

    assert settings.pretrained is not None
    start = read_checkpoint(settings.pretrained)
    recipe = Recipe.read(start.about, settings.pretrained)
    if "sources" not in start.about:
        raise EmgtlError(
            f"{settings.pretrained} is one person's decoder. Name a file from a study's pretrained/ folder."
        )
    for key in (override.lstrip("+").partition("=")[0] for override in invocation.overrides):
        if key in _FIXED_BY_PRETRAINING or key.partition(".")[0] in (*_FIXED_BY_PRETRAINING, "dataset"):
            raise EmgtlError(f"pretrained= settles {key}. Leave one of them out.")
    name = recipe.model["name"]
    model = f"model={name if name in invocation.composer.choices('model') else 'cnn'}"
    values = _with_strategy(invocation, "align" if start.prior else "fc_reset", model)
    stored = start.about["settings"]
    if start.prior and "ring" in values["strategy"]:
        values["strategy"] |= {key: stored[f"alignment.{key}"] == "true" for key in ("centre", "ring")}
    values["preprocess"] = recipe.preprocess.model_dump() | {"outliers": values["preprocess"]["outliers"]}
    return start, recipe, values | recipe.model_dump(include={"model", "features", "window"})


def _with_strategy(invocation: Invocation, default: str, *more: str) -> dict[str, Any]:
    chosen = any(override.startswith("strategy=") for override in invocation.overrides)
    return invocation.composer.values([*more, *[f"strategy={default}"] * (not chosen), *invocation.overrides])


def _method(values: Mapping[str, Any], wearer: Corpus, starts: bool) -> Method:
    own = {
        "folders": part(Folders, values),
        "window": parse_window(values, lambda: wearer.rate),
        **parse_method(values),
    }
    method = part(Method, {**values, **own})
    method.check_pairing()
    if method.strategy.pretrains and not starts:
        raise EmgtlError(f"strategy={method.strategy.name} starts from other people. Give dataset= or pretrained=.")
    if starts and not method.strategy.pretrains:
        raise EmgtlError(
            f"model={method.model.name} with strategy={method.strategy.name} uses the wearer alone. "
            "Leave out dataset= and pretrained=, or use model=covnet strategy=align."
        )
    return method


def _update(invocation: Invocation, settings: CalibrateSettings, options: ReadOptions) -> None:
    for key in (override.lstrip("+").partition("=")[0] for override in invocation.overrides):
        if key not in (*_UPDATE_KEYS, *ReadOptions.model_fields):
            raise EmgtlError(f"decoder= updates that decoder as it is, so {key} has no effect. Leave one of them out.")
    places, notes = place_files(settings.recordings, settings.pattern, settings.manifest)
    if len(people := {place.subject for place in places}) > 1:
        raise EmgtlError(f"The recordings are of {len(people)} subjects. Name the folder of one wearer's new session.")
    assert settings.decoder is not None
    decoder = open_decoder(settings.decoder)
    decoder.adaptable()

    from emgtl.decoding._files import update_decoder

    files = [read_for(decoder, place, options) for place in places]
    _say(*notes, *files[0].report(), *(f"Warning: {line}" for file in files[1:] for line in file.warnings), sep="\n")
    updated, report = update_decoder(decoder, files, settings.use_labels)
    updated.save(settings.out)
    _say(*report, f"The updated decoder is in {settings.out}", sep="\n")


def calibrate(invocation: Invocation) -> None:
    values = _with_strategy(
        invocation, "align" if any(o.startswith("strategy.") for o in invocation.overrides) else "scratch"
    )
    settings = part(CalibrateSettings, values)
    check_output(settings.out, settings.pretrained, settings.decoder, mark=DECODER_MARK)
    if settings.decoder:
        _update(invocation, settings, part(ReadOptions, values))
        return
    if not settings.use_labels:
        raise EmgtlError("use_labels=false is for updating a decoder=. For a new one, use strategy=align_unlabelled.")
    if settings.pretrained:
        check_size(settings.pretrained)
    keys = (*ReadOptions.model_fields, "pattern", "manifest", "classes")
    own = {"root": settings.recordings, "allow_unlabelled": values["strategy"]["name"] == "align_unlabelled" or None}
    folder = part(_WearerFolder, {key: values[key] for key in keys} | own)
    wearer = _one_wearer(load_corpus(folder, part(Folders, values)), settings.subject)
    _say(*wearer.notes, sep="\n")
    recorded_as = wearer.classes

    from emgtl.training.compute import prepare_process
    from emgtl.transfer import _wearer as pretrained
    from emgtl.transfer._wearer import HeldOut, Wearer

    prepare_process()
    start, source = None, None
    sources: Corpus | Recipe | None = None
    if settings.pretrained:
        start, sources, values = _from_file(invocation, settings)
    elif "name" in values["dataset"]:
        values = _with_strategy(invocation, "align" if values["model"].get("gradient", True) else "scratch")
        source = parse_data(values)
    method = _method(values, wearer, bool(start or source))
    if source:
        sources = load_corpus(*source)
    if sources:
        pretrained.check_alike(wearer, sources.channels, sources.rate, settings.pretrained or values["dataset"]["name"])
        if settings.ring is not None and isinstance(sources, Corpus):
            sources = replace(sources, ring=settings.ring)
    wearer = replace(wearer, ring=sources.ring if sources else bool(settings.ring))
    if settings.ring is None and not settings.pretrained:
        for advice in ring_advice(wearer, "ring"):
            _say(advice)
    if sources and not wearer.classes:
        wearer = replace(wearer, classes=(recorded_as := sources.classes))
    wearer = _named(wearer, settings.gestures, sources.classes if sources else None)
    fitting = Wearer(wearer, method, method.setup(folder, wearer), None)
    for warning in fitting.warnings():
        _say(f"Warning: {warning}")
    if source and isinstance(sources, Corpus):
        start = pretrained.pretrained_on(method, source[0], sources, wearer, _say)
    if start:
        _check_start(start, method, wearer, bool(sources and sources.simulated))
    fitting = replace(fitting, start=start)

    held_out = fitting.held_out() if settings.held_out else HeldOut([])
    decoder = fitting.decoder(recorded_as, held_out.temperature)
    decoder.save(settings.out)
    _say(f"Calibrated with strategy={method.strategy.name}: {decoder}")
    if warning := decoder.checkpoint.about["warning"]:
        _say(f"Warning: this model is {warning}.")
    _say(*held_out.report, f"The decoder, from all the recordings, is in {settings.out}", sep="\n")


def _check_start(start: Checkpoint, method: Method, wearer: Corpus, simulated: bool) -> None:
    from emgtl.transfer.retarget import check_start, matching

    check_start(start, method.strategy, wearer.classes, "Name yours so with gestures=.")
    if matching(wearer.classes, start) is None:
        theirs = ", ".join(start.about["recipe"]["classes"])
        _say(
            f"The gestures are not the source's ({theirs}), so they are learnt from the "
            "wearer. If they are, set gestures=."
        )
    if set(start.about["sources"]) & {recording.digest for recording in wearer.recordings}:
        _say("Warning: the model was pre-trained on some of these very recordings, so the held-out score is too high.")
    if simulated:
        _say("Warning: the model was pre-trained on simulated data.")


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
