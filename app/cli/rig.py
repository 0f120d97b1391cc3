"""`exoloop emulate`: a controller and a cart to connect to, without hardware."""

import contextlib
import json
from pathlib import Path
from typing import Annotated

import typer

from app.cli.options import number_option
from devices import InputError

Port = Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")]
_TABLES = """\
[controller]
kind = "exolink"
port = "socket://{host}:{controller_port}"

[metabolics]
kind = "omnia"
host = "{host}"
port = {cart_port}
tau_s = {tau_s:g}
"""


def emulate(
    protocol: Annotated[str, typer.Argument(help="Whose parameters to take.")] = "ankle",
    seed: Annotated[int | None, typer.Option(help="Replaces the protocol's seed.")] = None,
    controller_port: Port = 0,
    cart_port: Port = 0,
    log: Annotated[
        Path | None, typer.Option(help="Append each command received, as a line of JSON.")
    ] = None,
    breath_s: Annotated[float, number_option("The mean time between breaths.", 0.01, 60)] = 2.6,
    tau_s: Annotated[
        float | None, number_option("The participant's time constant.", 0.01, 600)
    ] = None,
    telemetry_hz: Annotated[float, number_option("DATA lines a second.", 0, 1000)] = 10,
) -> None:
    """Serve an emulated controller and cart on loopback, and print the tables that reach them."""
    from devices.controllers.exolink_wire import Message
    from devices.simulation.breathing import USUAL_INTERVAL_S
    from devices.simulation.server import RigServer
    from devices.simulation.wires import LOOPBACK
    from protocols import load_protocol
    from protocols.file.disk import patiently
    from protocols.session.dry_run import build_rig

    loaded = load_protocol(protocol, seed=seed)
    with contextlib.ExitStack() as stack, contextlib.suppress(KeyboardInterrupt):
        try:
            file = log and stack.enter_context(patiently(log.open, "a", encoding="ascii"))
        except OSError as error:
            raise InputError(f"{log}: cannot be written ({error.strerror}).") from None

        def heard(time_s: float, request: Message) -> None:
            if file and request.word != "PING":
                line = {"time_s": time_s, "word": request.word, "fields": request.fields}
                print(json.dumps(line), file=file, flush=True)

        rig = build_rig(loaded, heard=heard)
        rig.participant.pace = breath_s / USUAL_INTERVAL_S
        rig.participant.tau_s = tau_s or rig.participant.tau_s
        rig.channels, rig.telemetry_hz = rig.channels or {"battery_v": 24.0}, telemetry_hz
        server = RigServer(rig, controller_port, cart_port)
        ports = {"controller_port": server.controller_port, "cart_port": server.cart_port}
        typer.echo(_TABLES.format(host=LOOPBACK, tau_s=rig.participant.tau_s, **ports))
        typer.echo("# Put these two tables in your protocol file. Ctrl-C stops.", err=True)
        server.serve()
