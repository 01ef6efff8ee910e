"""`ipp-torch annotate`"""

import os
from argparse import Namespace
from collections.abc import Sequence
from contextlib import closing, nullcontext, suppress
from functools import partial
from pathlib import Path

from ipp_torch._annotator.assistant.assistant import Assistant
from ipp_torch._annotator.project.importing.read_files import (
    ContentKind,
    IncomingFile,
    read_sources,
)
from ipp_torch._annotator.project.importing.update_project import import_files
from ipp_torch._annotator.project.project import Project
from ipp_torch._annotator.server.access import PublicAddress
from ipp_torch._annotator.server.start import listen, serve, token_for
from ipp_torch._annotator.workbench.workbench import Workbench
from ipp_torch._models.network.hugging_face import check_exists, checked_name
from ipp_torch._parsing.model import Model, NoModel
from ipp_torch._support.errors import InputError, logger
from ipp_torch._support.files import WatchedFile
from ipp_torch._support.process import cleaning_up_when_terminated
from .model_flags import load_model, report_excess, run_options, starts_from_nothing
from .projects import Settings, explain, given_rules, store_rules, summary
from .treebank_flags import reading_options


def annotate_command(arguments: Namespace) -> None:
    # An edit's tensors are small, and the other cores are for learning and the next sentence.
    arguments.threads = arguments.threads or 1
    watched = None if starts_from_nothing(arguments) else WatchedFile(arguments.model)
    given = load_model(arguments) if watched else NoModel(run_options(arguments))
    if arguments.encoder not in (None, "none"):
        arguments.encoder = checked_name(arguments.encoder)
    rules = given_rules(arguments)
    files = _read(arguments) if arguments.file else []
    for file in files:
        for place, state in file.entries:  # One over the limits stays, to be split.
            report_excess(given.excess, state.draft.words, f"{file.shown_as}:{place.line}")
    annotate(arguments, given, files, rules, watched)


def annotate(
    arguments: Namespace,
    given: Model | NoModel,
    files: Sequence[IncomingFile],
    rules: Settings,
    model: WatchedFile | None = None,
) -> None:
    """Import the files and serve the project until Ctrl-C. A `model` that changes is reloaded."""
    public = PublicAddress.of(arguments.public_url) if arguments.public_url else None
    with (
        cleaning_up_when_terminated(),
        listen(arguments.host, arguments.port) as listener,
        Project(arguments.db, create=True) as project,
    ):
        report = import_files(project, files, adds_repeats=False) if files else {}
        explain(report)
        store_rules(project, rules)
        encoder = getattr(arguments, "encoder", None)  # The demo has no such flag.
        if encoder not in (None, project.setting("encoder")):
            if encoder != "none":  # A slip must not replace the one that the project has.
                check_exists(encoder)
            project.store_setting("encoder", None if encoder == "none" else encoder)
        logger.info("%s", summary(project, report))
        with (
            closing(Assistant(given, project, not arguments.no_learning)) as assistant,
            model.calling(partial(_reload, arguments, assistant)) if model else nullcontext(),
            suppress(KeyboardInterrupt),
        ):
            token = arguments.token or os.environ.get("IPP_TORCH_TOKEN") or token_for(project.path)
            serve(Workbench(project, assistant), listener, token, public)


def _reload(arguments: Namespace, assistant: Assistant) -> None:
    try:
        assistant.replace(load_model(arguments))
    except InputError as error:
        logger.warning("%s. The annotator keeps the model that it has.", error)
    else:
        logger.info("%s has changed, and the annotator now uses it.", arguments.model)


def _read(arguments: Namespace) -> list[IncomingFile]:
    """Read the file to annotate, which may be empty. By default a stream holds sentences."""
    path = Path(arguments.file)
    options = reading_options(arguments)
    is_stream = arguments.file == "-" or (path.exists() and not (path.is_file() or path.is_dir()))
    content: ContentKind | None = arguments.content or ("words" if is_stream else None)
    return read_sources(
        [arguments.file], options, content, arguments.language, path.is_file(), arguments.db
    )
