"""Every command and flag. `main.py` says which file does each command's work."""

from argparse import ArgumentParser, ArgumentTypeError, _ArgumentGroup
from collections.abc import Callable
from contextlib import suppress

from ipp_torch import __version__
from ipp_torch._support.defaults import BACKENDS, DECODERS, MAX_LENGTH, MAX_MEMORY, PRESETS

_SOURCE = "a file, a folder, a glob, or an NLTK corpus such as nltk:treebank"
_TREEBANK = f"a project, {_SOURCE}"
_TOKENIZE = "the lines are raw text, a sentence each"
_TAGGED = "word/TAG text or CoNLL-U, whose tags the trees are to have"
_DECORATIONS = "function tags, empty elements and links"
_LEARNS = "a network on this Hugging Face model learns too"
_MODEL = "the file that `train` wrote"


def build_parser() -> ArgumentParser:
    parser = ArgumentParser(
        prog="ipp-torch",
        description="Interactive Predictive Parsing: correct one constituent, and the parser "
        "predicts the rest again. Start with `ipp-torch demo`.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(
        name: str, does: str, *groups: Callable[[ArgumentParser], object]
    ) -> ArgumentParser:
        subparser = commands.add_parser(name, help=does, description=does, allow_abbrev=False)
        for add_group in groups:
            add_group(subparser)
        return subparser

    demo = command("demo", "run the experiment on the bundled trees, offline", _running, _serving)
    demo.add_argument("--annotate", action="store_true", help="open the annotator on them instead")
    demo.add_argument(
        "--db", metavar="PROJECT", default="ipp-torch-demo.db", help="default: %(default)s"
    )

    run = command("run", "run an experiment from a config file", _running)
    run.add_argument("config", metavar="CONFIG", help="a TOML file, such as those in configs/")
    run.add_argument("--out", metavar="DIR", help="for the results (default: results/CONFIG)")

    convert = command("convert", "print normalised trees, one a line", _reading, _heads)
    convert.add_argument("treebanks", metavar="TREEBANK", nargs="+", help=_TREEBANK)
    instead = convert.add_mutually_exclusive_group()
    instead.add_argument("--words", action="store_true", help="print their words instead")
    instead.add_argument("--summary", action="store_true", help="say how the files were understood")
    instead.add_argument(
        "--to", choices=("export", "tiger", "binarised", "conllu"), help="write that format instead"
    )

    train = command("train", "learn a model from a treebank", _reading, _hardware)
    train.add_argument("treebanks", metavar="TREEBANK", nargs="+", help=_TREEBANK)
    train.add_argument("-o", "--output", metavar="MODEL", required=True, help="the file to write")
    train.add_argument(
        "--preset", choices=PRESETS, default="default", help="paper: the papers' grammar"
    )
    train.add_argument(
        "--dev", metavar="TREEBANK", nargs="+", help="default: held-out training trees"
    )
    train.add_argument("--horizontal", metavar="H", type=_at_least(0), help="siblings to remember")
    train.add_argument("--vertical", metavar="V", type=_at_least(0), help="ancestors to remember")
    train.add_argument("--from", dest="start", metavar="MODEL", help="go on from this model")
    train.add_argument("--full", action="store_true", help=f"also learn {_DECORATIONS}")
    network = train.add_argument_group("adding a neural network")
    network.add_argument("--neural", action="store_true", help="fewer corrections, in minutes")
    network.add_argument(
        "--encoder", metavar="NAME", help="a Hugging Face model or its folder; implies --neural"
    )
    network.add_argument("--frozen", action="store_true", help="do not fine-tune the encoder")
    network.add_argument(
        "--epochs", metavar="N", type=_at_least(1), help="default: 2 to 40, by the data"
    )
    network.add_argument("--seed", metavar="N", type=_at_least(0), help="default: 0")

    parse = command("parse", "parse a sentence a line into a tree a line", _running, _encoding)
    parse.add_argument("model", metavar="MODEL", help=_MODEL)
    parse.add_argument(
        "file", metavar="FILE", nargs="?", default="-", help="default: standard input"
    )
    parse.add_argument("--json", action="store_true", help="print an object a line")
    parse.add_argument("--confidence", action="store_true", help="add posteriors; implies --json")
    kind = parse.add_mutually_exclusive_group()
    kind.add_argument("--tokenize", action="store_true", help=_TOKENIZE)
    kind.add_argument("--tagged", action="store_true", help=_TAGGED)
    kind.add_argument("--paragraphs", action="store_true", help="running text, to be split")
    _language(parse)
    parse.add_argument("--full", action="store_true", help=f"also propose {_DECORATIONS}")
    parse.add_argument(
        "--max-brackets", action="store_true", help="the most right brackets, in expectation"
    )

    enrich = command("enrich", f"add {_DECORATIONS} to any parser's trees", _reading)
    enrich.add_argument("model", metavar="MODEL", help="the file that `train --full` wrote")
    enrich.add_argument("treebanks", metavar="TREEBANK", nargs="+", help=_TREEBANK)
    enrich.add_argument("--json", action="store_true", help="with the probability of each addition")

    simulate = command("simulate", "count a simulated user's corrections", _running, _reading)
    simulate.add_argument("model", metavar="MODEL", help=f"{_MODEL}, or none with --online")
    simulate.add_argument("treebanks", metavar="GOLD", nargs="+", help=_TREEBANK)
    simulate.add_argument("--json", action="store_true", help="print one object")
    simulate.add_argument("--trace", metavar="FILE", help="write every proposal, as JSON Lines")
    simulate.add_argument("--online", action="store_true", help="learn from each finished tree")
    simulate.add_argument("--encoder", metavar="NAME", help=f"with --online: {_LEARNS}")
    simulate.add_argument("--full", action="store_true", help=f"also the edits for {_DECORATIONS}")

    evaluate = command("evaluate", "score any parser's trees against gold trees", _reading)
    evaluate.add_argument("gold", metavar="GOLD", help=_TREEBANK)
    evaluate.add_argument("predicted", metavar="PREDICTED", help="the same sentences, in order")
    evaluate.add_argument("--json", action="store_true", help="print one object")
    evaluate.add_argument("--evalb", action="store_true", help="score as EVALB with COLLINS.prm")
    evaluate.add_argument("--full", action="store_true", help=f"also score {_DECORATIONS}")

    confidence = command("confidence", "measure how posteriors find errors", _running, _reading)
    confidence.add_argument("model", metavar="MODEL", help=_MODEL)
    for flag, purpose in ("--dev", "sets the thresholds"), ("--test", "is measured"):
        confidence.add_argument(flag, metavar="TREEBANK", nargs="+", required=True, help=purpose)
    confidence.add_argument("--unconditioned", action="store_true", help="ignore the prefix")
    confidence.add_argument("--json", action="store_true", help="print one object")
    confidence.add_argument("--plot", metavar="FILE", help="draw the figures: .png, .pdf or .svg")

    annotate = command("annotate", "build a treebank in the browser", _serving, _running, _reading)
    annotate.add_argument("model", metavar="MODEL", help=f"{_MODEL}, or none to start from nothing")
    annotate.add_argument("file", metavar="FILE", nargs="?", help="sentences, or trees to review")
    annotate.add_argument("--db", metavar="PROJECT", required=True, help="made if it is not there")
    annotate.add_argument("--encoder", metavar="NAME", help=f"{_LEARNS}; none stops that")
    _content(annotate)

    importing = command("import", "add trees or sentences to a project, or update them", _reading)
    importing.add_argument("project", metavar="PROJECT", help="made if it is not there")
    importing.add_argument("sources", metavar="SOURCE", nargs="*", help=f"{_SOURCE}; or a project")
    _content(importing)
    importing.add_argument(
        "--prefer", choices=("file", "project"), help="where both have changed a tree"
    )

    search = command("search", "print the nodes that match a pattern, one a line", _reading, _heads)
    search.add_argument("pattern", metavar="PATTERN", help="in Tregex, such as '@NP < PP'")
    search.add_argument("treebanks", metavar="TREEBANK", nargs="+", help=_TREEBANK)
    kind = search.add_mutually_exclusive_group()
    kind.add_argument("--words", action="store_true", help="look for these words, in any case")
    kind.add_argument("--tregex", action="store_true", help="the default")
    kind.add_argument("--tgrep", action="store_true", help="the pattern is in NLTK's tgrep")
    search.add_argument("--json", action="store_true", help="print an object a line")

    rewrite = command("rewrite", "change a treebank by a Tsurgeon script", _reading, _heads)
    rewrite.add_argument("script", metavar="SCRIPT", help="patterns, each with its operations")
    rewrite.add_argument("treebanks", metavar="TREEBANK", nargs="+", help=_TREEBANK)
    kind = rewrite.add_mutually_exclusive_group()
    kind.add_argument("-o", "--output", metavar="DIR", help="write each file there, by its name")
    kind.add_argument("--apply", action="store_true", help="change the project as is shown")
    kind.add_argument("--undo", action="store_true", help="take back this script's latest change")

    draw = command("draw", "draw a tree as SVG, or for LaTeX", _reading)
    draw.add_argument("treebank", metavar="TREEBANK", help=_TREEBANK)
    draw.add_argument("--sentence", metavar="N", type=_at_least(1), default=1, help="default: 1")
    draw.add_argument("--latex", action="store_true", help="for the package forest")
    draw.add_argument("--full", action="store_true", help=f"with {_DECORATIONS}")
    draw.add_argument("-o", "--output", metavar="FILE", help="a name in .tex implies --latex")

    check = command("check", "list a treebank's probable errors", _hardware_and_limits, _reading)
    check.add_argument("treebanks", metavar="TREEBANK", nargs="+", help=_TREEBANK)
    check.add_argument("--json", action="store_true", help="print an object a line")
    check.add_argument("--top", metavar="N", type=_at_least(0), help="only the likeliest")
    check.set_defaults(backend=None, decoder=None)
    _project_rules(check)

    agree = command("agree", "compare two annotations of the same sentences", _reading)
    agree.add_argument("a", metavar="A", help=_TREEBANK)
    agree.add_argument("b", metavar="B", nargs="?", help="another; without it, A's own overlap")
    agree.add_argument("--json", action="store_true", help="print one object")
    agree.add_argument("-o", "--output", metavar="PROJECT", help="write one for adjudication")

    assign = command("assign", "deal a project's open sentences out, as a project for each person")
    assign.add_argument("project", metavar="PROJECT", help="the --db of `annotate`")
    assign.add_argument("--to", metavar="NAME", nargs="+", required=True, help="the people")
    assign.add_argument(
        "--overlap", metavar="SHARE", type=float, default=0, help="that two people get, such as 0.1"
    )
    assign.add_argument("--again", action="store_true", help="also those that are out already")
    assign.add_argument("-o", "--output", metavar="DIR", required=True, help="for NAME.db")

    backup = command("backup", "copy a project, also while it is in use")
    backup.add_argument("project", metavar="PROJECT", help="the --db of `annotate`")
    backup.add_argument("file", metavar="FILE", help="a new file, or an earlier backup")

    progress = command("progress", "report each person's sentences, corrections and time")
    progress.add_argument("project", metavar="PROJECT", help="the --db of `annotate`")
    progress.add_argument("--json", action="store_true", help="print one object")

    export = command("export", "print a project's accepted trees, or write its files")
    export.add_argument("project", metavar="PROJECT", help="the --db of `annotate`")
    export.add_argument("--json", action="store_true", help="as JSON Lines, with effort and notes")
    export.add_argument(
        "--full", action="store_true", help="whole trees, laid out as in their files"
    )
    scope = export.add_mutually_exclusive_group()
    scope.add_argument("--all", action="store_true", help="also those that are not accepted")
    scope.add_argument("--reviewed", action="store_true", help="only those that are reviewed")
    export.add_argument("-o", "--output", metavar="DIR", help="write each file there, by its name")
    export.add_argument("--encoding", help="of the whole trees (default: each file's own)")
    return parser


def _hardware(parser: ArgumentParser) -> _ArgumentGroup:
    group = parser.add_argument_group("running the model")
    group.add_argument("--device", default="cpu", help="cpu (the default), cuda, cuda:1, ...")
    group.add_argument(
        "--threads", metavar="N", type=_at_least(1), help="default: all cores; 1 to annotate"
    )
    return group


def _running(parser: ArgumentParser) -> None:
    group = _hardware(parser)
    group.add_argument("--backend", choices=BACKENDS, help="default: the device's fastest")
    group.add_argument("--decoder", choices=DECODERS, help="default: the model's own")
    _limits(group)


def _hardware_and_limits(parser: ArgumentParser) -> None:
    _limits(_hardware(parser))


def _limits(group: _ArgumentGroup) -> None:
    limit = "the limit for one sentence (default: %(default)s)"
    group.add_argument(
        "--max-length", metavar="WORDS", type=_at_least(1), default=MAX_LENGTH, help=limit
    )
    group.add_argument("--max-memory", metavar="GB", type=_positive, default=MAX_MEMORY, help=limit)


def _serving(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("serving the annotator")
    group.add_argument(
        "--port", metavar="N", type=_at_least(0), help="default: 8765, or the next free one"
    )
    group.add_argument("--host", default="127.0.0.1", help="default: this machine alone")
    group.add_argument("--token", help="default: $IPP_TORCH_TOKEN, or the project's own")
    group.add_argument("--public-url", metavar="URL", help="the address of a proxy in front of it")
    group.add_argument("--no-learning", action="store_true", help="keep the model as it is")


def _content(parser: ArgumentParser) -> None:
    kind = parser.add_mutually_exclusive_group()
    for flag, content, meaning in (
        ("--tokenize", "text", _TOKENIZE),
        ("--trees", "trees", "the input has trees (default: detected)"),
        ("--tagged", "tagged", _TAGGED),
        ("--paragraphs", "paragraphs", "running text, to be split"),
    ):
        kind.add_argument(flag, dest="content", action="store_const", const=content, help=meaning)
    _language(parser)
    _project_rules(parser)
    parser.add_argument("--closed", action="store_true", help="refuse labels outside the tag set")


def _language(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--language", metavar="CODE", default="en", help="whose abbreviations raw text has"
    )


def _project_rules(parser: ArgumentParser) -> None:
    parser.add_argument("--tagset", metavar="FILE", help="a label a line, with its guidance")
    parser.add_argument("--forbid", metavar="FILE", help="patterns that `check` reports")
    _heads(parser)


def _heads(parser: ArgumentParser) -> None:
    parser.add_argument("--heads", metavar="FILE", help="head rules (default: Collins's)")


def _encoding(parser: ArgumentParser) -> None:
    parser.add_argument("--encoding", help="of the input (default: detected)")


def _reading(parser: ArgumentParser) -> None:
    _encoding(parser)
    group = parser.add_argument_group("reading treebanks")
    group.add_argument(
        "--dialect",
        help="penn, lemmas, cess, corpussearch, icepahc, floresta, sinica, export, tiger, alpino "
        "or conll2012, and any conventions, as in penn+spaced-words+root=S1 (default: detected)",
    )
    group.add_argument(
        "--ignore-labels",
        metavar="LABEL",
        nargs="+",
        default=[],
        help="these nodes are notes, and no part of bare trees",
    )
    group.add_argument("--skip-bad", action="store_true", help="report and skip malformed trees")
    group.add_argument("--keep-function-tags", action="store_true", help="leave NP-SBJ as it is")


def _positive(text: str) -> float:
    with suppress(ValueError):
        if float(text) > 0:
            return float(text)
    raise ArgumentTypeError(f"expected a number above 0, not {text!r}")


def _at_least(minimum: int) -> Callable[[str], int]:
    def whole_number(text: str) -> int:
        if not text.isdecimal() or int(text) < minimum:
            raise ArgumentTypeError(f"expected a whole number from {minimum} up, not {text!r}")
        return int(text)

    return whole_number
