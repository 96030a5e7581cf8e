"""`streamenh compare`."""

import contextlib
from dataclasses import replace
from typing import Any

import click

from .. import methods as method_table
from ..errors import UsageError, unknown, writing
from ..settings.groups import PART, SHAPE, Settings
from ..settings.layers import layered
from .arguments import offer, offer_files
from .flags import given_settings, json_flag, output_flag, quiet_flag, setting_flags
from .terminal import print_json, progress_bar, say

_SHEETS = {".png": "PNG", ".jpg": "JPEG", ".jpeg": "JPEG"}


@click.command()
@click.argument("input", shell_complete=offer_files)
@output_flag("outputs", "FILE", "report.html for the page, sheet.png for a contact sheet.", multiple=True)
@click.option(
    "--methods",
    multiple=True,
    metavar="A,B,C+D",
    shell_complete=offer(method_table.METHODS),
    help="The methods to compare; + runs two in turn.  [default: all]",
)
@click.option(
    "--reference", metavar="FILE", shell_complete=offer_files, help="The same scene well lit, for PSNR and SSIM."
)
@setting_flags(["strength", "smoothing", "options", "threads", *SHAPE, *PART, "overwrite"])
@quiet_flag
@json_flag
def compare(
    input: str,
    outputs: tuple[str, ...],
    methods: tuple[str, ...],
    reference: str | None,
    quiet: bool,
    as_json: bool,
    **flags: Any,
) -> None:
    """Compare strengths, presets and methods on your own video or photo."""
    from .. import report
    from ..jobs import compare as job
    from ..jobs.choices import try_choices
    from ..media.files.atomic import AtomicFile, check_outputs
    from ..media.locations import Kind, output_location, source_location
    from ..media.photos.stills import contact_sheet

    settings = layered(flags["preset"], flags["config"], given_settings(flags))
    names = [name.strip() for word in methods for name in word.split(",")] or list(method_table.METHODS)
    candidates = _candidates(settings, [tuple(name.split("+")) for name in dict.fromkeys(names)])
    sources = [source_location(name) for name in (input, reference) if name]
    targets = [output_location(name) for name in outputs]
    if not targets and not as_json:
        raise UsageError("give -o report.html, -o sheet.png or --json")
    for target in targets:
        if target.path.suffix.lower() not in (".html", ".htm", *_SHEETS):
            raise UsageError(f"{target}: a report's name must end in .html, .png or .jpg")
    for source in sources:
        if source.kind is not Kind.FILE:
            raise UsageError(
                f"{source}: compare needs a file; record some with `streamenh enhance --strength 0 --duration 10`"
            )
        if targets:
            check_outputs(source, targets, settings.overwrite)

    with contextlib.ExitStack() as cleanup:
        files = [cleanup.enter_context(AtomicFile(target, settings.overwrite)) for target in targets]
        with progress_bar(quiet) as update:
            result = job.compare(sources[0], sources[1] if reference else None, candidates, update)
            has_page = any(target.path.suffix.lower() not in _SHEETS for target in targets)
            choices = try_choices(sources[0], settings, update) if has_page and "auto" in names else []
        for target, file in zip(targets, files, strict=True):
            sheet = _SHEETS.get(target.path.suffix.lower())
            views = [(entry.name, entry.view) for entry in result.entries]
            with writing(target):
                file.path.write_bytes(
                    contact_sheet(views, sheet) if sheet else report.render(result, choices).encode(errors="replace")
                )
            file.commit()
    for warning in result.warnings:
        say(f"warning: {warning}")
    if as_json:
        print_json(result.as_dict())
    elif not quiet:
        say(f"{', '.join(outputs)}: {len(result.entries) - 1} method(s) on {result.frames} frame(s)")


def _candidates(settings: Settings, chains: list[tuple[str, ...]]) -> list[Settings]:
    """An option that names no method goes to each that has it."""
    offered = {chain: {option for name in chain for option in method_table.options_of(name)} for chain in chains}
    for key in settings.options:
        if "." not in key and not any(key in options for options in offered.values()):
            raise unknown("option", key, sorted(set().union(*offered.values())))
    candidates = []
    for chain, options in offered.items():
        kept = {key: value for key, value in settings.options.items() if "." in key or key in options}
        candidates.append(replace(settings, method=chain, options=kept))
        method_table.build(candidates[-1])
    return candidates
