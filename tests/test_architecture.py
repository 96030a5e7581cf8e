"""The direction of imports, the public names, and what loads when."""

import ast
import collections
import dataclasses
import graphlib
import importlib.util
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import streamenh
from streamenh import cli
from streamenh.methods import METHODS, options_of

PACKAGE = Path(streamenh.__file__).parent
FLOORS = [
    "picture transfer settings errors extras redact child claim disk cores version",
    "simd",
    "methods metrics",
    "enhancer engine stats media",
    "scenes",
    "jobs precompile",
    "cli web report __main__",
]
FLOOR_OF = {name: floor for floor, names in enumerate(FLOORS) for name in names.split()}
KNOWS_NOTHING_OF = {
    "cli web report": "numpy av cv2 PIL numba",
    "jobs enhancer engine": "click rich aiohttp",
    "media": "click rich aiohttp.web streamenh.methods",
    "methods metrics simd": "av PIL",
}


def imports_of(path):
    package = ".".join(path.relative_to(PACKAGE.parent).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def test_imports_only_point_down():
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        part = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        banned = [name for parts, names in KNOWS_NOTHING_OF.items() if part in parts.split() for name in names.split()]
        for name in imports_of(path):
            assert not any(f"{name}.".startswith(f"{each}.") for each in banned), f"{path} imports {name}"
            if name.startswith("streamenh.") and name != "streamenh.__version__":
                assert FLOOR_OF[name.split(".")[1]] <= FLOOR_OF[part], f"{path} imports {name}"


def modules():
    return {".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path for path in PACKAGE.rglob("*.py")}


def module_graph():
    """With the imports inside functions, which could hide a circle. A package's own file is its `__init__`."""
    known = modules()

    def home_of(name):
        places = (name, f"{name}.__init__", name.rpartition(".")[0], f"{name.rpartition('.')[0]}.__init__")
        return next(place for place in places if place in known)

    return {
        module: {home_of(name) for name in imports_of(path) if name.startswith("streamenh.")} - {module}
        for module, path in known.items()
    }


def test_no_modules_form_a_circle():
    graph = module_graph()
    assert "streamenh.jobs.enhance" in graph["streamenh.cli.enhance"]  # which it imports inside a function
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph)


@pytest.mark.parametrize(
    ("package", "rooms"),
    [
        ("jobs", "workers file pieces batch"),
        ("media.live", "capture outputs recording"),
        ("web", "http cameras rtsp player editing app"),
    ],
)
def test_a_room_imports_none_of_those_after_it(package, rooms):
    rooms = [f"streamenh.{package}.{room}." for room in rooms.split()]
    for module, imported in module_graph().items():
        later = next((rooms[index + 1 :] for index, room in enumerate(rooms) if module.startswith(room)), [])
        assert not [name for name in imported if name.startswith(tuple(later))], module


def test_workers_know_nothing_of_video():
    assert loaded_by("import streamenh.jobs.workers.pool, streamenh.jobs.workers.worker") == []
    imported = set().union(*(names for module, names in module_graph().items() if ".jobs.workers." in module))
    assert {FLOOR_OF[name.split(".")[1]] for name in imported if ".jobs.workers." not in name} == {0}


def test_no_two_public_classes_have_one_name():
    classes = (re.findall(r"^class ([A-Z]\w*)", path.read_text(), re.MULTILINE) for path in modules().values())
    counts = collections.Counter(name for names in classes for name in names)
    assert [name for name, count in counts.items() if count > 1] == []


def test_no_module_uses_the_private_name_of_another():
    for path in PACKAGE.rglob("*.py"):
        assert not [name for name in imports_of(path) if re.search(r"^streamenh.*\._[^_]", name)], path


def test_jobs_do_not_import_the_top_of_the_package():
    for path in (PACKAGE / "jobs").rglob("*.py"):
        assert not [name for name in imports_of(path) if re.fullmatch(r"streamenh(\.\w+)?", name)], path


@pytest.mark.parametrize(
    ("owner", "names"),
    [
        (streamenh.Enhancer, "method preset config"),
        (streamenh.Enhancer.__call__, "time"),
        (streamenh.enhance_file, "preset config progress"),
        (streamenh.enhance_batch, "executor jobs dry_run preset config progress"),
        (streamenh.stream, "preset config"),
    ],
)
def test_the_keywords_that_the_docs_show(owner, names):
    assert set(names.split()) <= set(inspect.signature(owner).parameters)


def test_released_names(tmp_path):
    def holds(found, names):
        return set(names.split()) <= set(found)

    assert (
        " ".join(streamenh.__all__)
        == "Enhancer Error InputError OutputError Summary UsageError enhance_batch enhance_file stream"
    )
    assert all(getattr(streamenh, name).__doc__ for name in streamenh.__all__)
    assert holds(
        streamenh.metrics.__all__, "blockiness cef colorfulness cpbd entropy entropy_ratio flicker jpqm psnr ssim wbqm"
    )
    rows = streamenh.enhance_batch(__file__, tmp_path, dry_run=True)
    summary, row = ([field.name for field in dataclasses.fields(each)] for each in (streamenh.Summary, rows[0]))
    assert holds(
        summary, "input outputs method width height frames duration seconds warnings dropped reconnects delay_p99_ms"
    )
    assert holds(row, "input output status error warnings frames seconds bytes")
    assert {name: " ".join(options_of(name)) for name in METHODS}.items() >= {
        "auto": "denoise detail color max_gain highlights faces contrast warmth tint",
        "band-contrast": "factor",
        "adaptive-contrast": "factor falloff",
        "dc-scaling": "",
        "color-scaling": "k threshold",
        "perceptual": "alpha_max distance",
        **dict.fromkeys(["weber-blocks", "weber-morph", "weber-reconstruction"], "radius"),
        "alpha-root": "alpha",
        "histeq": "",
        "clahe": "clip tiles",
        "unsharp": "amount sigma",
        "retinex": "spread",
    }.items()


PICTURE = "preset config strength smoothing set threads quiet"
FILE = f"{PICTURE} method output json size fps deinterlace start duration side-by-side overwrite compressed-domain"
ENCODING = "codec crf bitrate encoder-preset format"
RELEASED_FLAGS = {
    "enhance": f"{FILE} {ENCODING} segment",
    "batch": f"{FILE} {ENCODING} jobs scheduler dry-run",
    "preview": f"{PICTURE} method size fps deinterlace start duration",
    "serve": f"{PICTURE} method size fps crf bitrate host port token open-to-anyone allowed-hosts max-viewers",
    "compare": f"{PICTURE} output methods reference json size fps start duration overwrite",
    "demo": f"{PICTURE} method output overwrite",
    "app": "no-browser port rtsp-port config",
    "methods": "json",
    "cameras": "json",
}


@pytest.mark.parametrize("name", RELEASED_FLAGS)
def test_released_flags_are_there_and_in_the_docs(name):
    flags = {flag for parameter in cli.streamenh.commands[name].params for flag in parameter.opts if flag[:2] == "--"}
    assert {f"--{flag}" for flag in RELEASED_FLAGS[name].split()} <= flags
    manual = "".join(path.read_text() for path in (Path(__file__).parents[1] / "docs").glob("*.md"))
    assert flags - {"--output"} <= set(re.findall(r"--[a-z-]+", manual))


def loaded_by(program):
    report = "import sys; print('\\n', *sorted({'av', 'cv2', 'numba'} & set(sys.modules)))"
    done = subprocess.run([sys.executable, "-c", f"{program}\n{report}"], capture_output=True, text=True, check=True)
    return done.stdout.splitlines()[-1].split()


def test_importing_and_help_load_nothing_heavy():
    helps = "[cli.streamenh([*name, '--help'], standalone_mode=False) for name in [[], *zip(cli.streamenh.commands)]]"
    assert loaded_by(f"from streamenh import cli; {helps}") == []


def test_auto_never_loads_opencv(clip):
    run = f"streamenh.enhance_file({str(clip)!r}, {str(clip.with_name('out.mp4'))!r})"
    table = "[streamenh.methods.describe(name) for name in streamenh.methods.METHODS]"
    assert loaded_by(f"import streamenh.web.serve, streamenh.web.app.run, streamenh.jobs.batch; {run}; {table}") == [
        "av",
        "numba",
    ]
