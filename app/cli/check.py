"""`exoloop check`: tries the rig before the participant arrives."""

from pathlib import Path
from typing import Annotated

import typer

from devices.errors import InputError

_WARNING = (
    "This test applies torque, and sends values far beyond the limits, which sound firmware "
    "refuses.\nClamp the device, or switch its motors off."
)


def check(
    protocol: Annotated[str, typer.Argument(help="A protocol file, preset or cohort's folder.")],
    out: Annotated[Path, typer.Option(help="The folder that sessions will be saved in.")] = Path(),
    controller: Annotated[
        bool,
        typer.Option("--controller", help="Test ExoLink firmware on the bench. Applies torque."),
    ] = False,
    nobody_wearing: Annotated[
        bool,
        typer.Option("--nobody-wearing", help="Confirm beforehand that nobody wears the device."),
    ] = False,
) -> None:
    """Check the ports, the controller, the cart and the output folder, without any torque."""
    from protocols.checkup.conformance import check_firmware
    from protocols.checkup.rig import run_checks
    from protocols.cohort.plan import FILE_NAME, load_cohort
    from protocols.cohort.starting import common_protocol
    from protocols.file.loading import load_protocol

    if (Path(protocol) / FILE_NAME).is_file():
        loaded = common_protocol(load_cohort(Path(protocol)))
        out = Path(protocol) if out == Path() else out
    else:
        loaded = load_protocol(protocol)
    if controller:
        checks = check_firmware(loaded)
        typer.echo(_WARNING)
        if not nobody_wearing:
            _confirm()
    else:
        checks = run_checks(loaded, out.parent if out.suffix.lower() == ".h5" else out)
    failures = 0
    for result in checks:
        failures += not result.ok
        verdict = typer.style("ok  ", fg="green") if result.ok else typer.style("FAIL", fg="red")
        typer.echo(f"{verdict} {result.name}: {result.detail}")
        if result.advice:
            typer.echo(f"     Try: {result.advice}")
    typer.echo(f"{failures} failed." if failures else "Every check passed.")
    if failures:
        raise typer.Exit(1)


def _confirm() -> None:
    try:
        confirmed = typer.confirm("Is it certain that nobody is wearing the device?")
    except typer.Abort:
        confirmed = False
    if not confirmed:
        raise InputError("Nothing was sent. Take the device off, and confirm with y.")
