"""The direction of imports, the public names, and what loads when."""

import ast
import importlib.util
import re
import subprocess
import sys
from pathlib import Path

import streamenh
from streamenh import cli

PACKAGE = Path(streamenh.__file__).parent
FLOORS = [
    "picture transfer settings errors extras redact child claim private_files cores version",
    "simd",
    "methods metrics",
    "enhancer engine media",
    "scenes",
    "jobs",
    "cli web report __main__",
]
FLOOR_OF = {name: floor for floor, names in enumerate(FLOORS) for name in names.split()}
KNOWS_NOTHING_OF = {
    "cli web report": "numpy av cv2 PIL numba",
    "jobs enhancer engine media": "click rich aiohttp",
    "media": "streamenh.methods",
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


def test_no_module_uses_the_private_name_of_another():
    for path in PACKAGE.rglob("*.py"):
        assert not [name for name in imports_of(path) if re.search(r"^streamenh.*\._[^_]", name)], path


def test_jobs_do_not_import_the_top_of_the_package():
    for path in (PACKAGE / "jobs").rglob("*.py"):
        assert not [name for name in imports_of(path) if re.fullmatch(r"streamenh(\.\w+)?", name)], path


def test_the_public_names_and_the_flags_are_those_of_the_manual():
    manual = "".join(path.read_text() for path in (Path(__file__).parents[1] / "docs").glob("*.md"))
    commands = cli.streamenh.commands.values()
    flags = {
        flag for command in commands for parameter in command.params for flag in parameter.opts if flag[:2] == "--"
    }
    assert flags - {"--output"} <= set(re.findall(r"--[a-z-]+", manual))
    assert all(name in manual and getattr(streamenh, name).__doc__ for name in streamenh.__all__)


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
    assert loaded_by(f"import streamenh.web.server, streamenh.jobs.batch; {run}; {table}") == ["av", "numba"]
