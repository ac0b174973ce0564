"""`effcap simulate`."""

import dataclasses
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

import effcap
from effcap.cli import options, quantities
from effcap.cli.link_options import doppler_shift
from effcap.cli.output import check_plot, emit, plot_to
from effcap.support.errors import InputError


def simulate(
    saved: Path | None = None,
    /,
    *,
    signal: str | None = None,
    fading: Annotated[str | None, Parameter(allow_leading_hyphen=True)] = None,
    snr_db: options.SnrDb = None,
    theta: float | None = None,
    tb: options.Tb = None,
    policy: str | None = None,
    peak_db: options.PeakDb = None,
    frames: float = 1e7,
    seed: options.Seed = 0,
    arrival: float | None = None,
    doppler: str | None = None,
    speed: str | None = None,
    carrier: str | None = None,
    frame: str | None = None,
    delay: str | None = None,
    method: str = "plain",
    workers: options.Workers = None,
    json: options.Json = False,
    plot: options.Plot = None,
    signal_options: options.SignalOptions = options.NO_SIGNAL_OPTIONS,
    fading_options: options.FadingOptions = options.NO_FADING_OPTIONS,
) -> None:
    """Run a policy frame by frame in front of a queue, and measure the delay's tail.

    Args:
        saved: A JSON file from --save. Without one, give --signal, --fading, --snr-db and --theta to solve first.
        signal: As in solve.
        fading: As in solve. With a saved policy, another channel than its own.
        theta: As in solve.
        policy: As in solve.
        frames: How many to simulate.
        arrival: In bit/s/Hz. By default a design's rate, or else the effective capacity.
        doppler: The greatest Doppler shift, as in 10Hz.
        speed: With --carrier, in place of --doppler, as in 30km/h.
        carrier: As in 3.5GHz.
        frame: The frame's length, as in 1ms. A saved design has its own.
        delay: A deadline to add to the table, as in 10ms or 10frames.
        method: plain, or tilted for probabilities down to 1e-15 on independent frames.
    """
    check_plot(plot)
    shift, seconds = (doppler_shift(doppler, speed, carrier), quantities.quantity("frame", frame, quantities.TIME))
    channel = None if fading is None else fading_options.load(fading)
    subject: Any
    if saved is not None:
        if any(value is not None for value in (signal, snr_db, theta, tb, policy, peak_db)):
            raise InputError(
                "a saved policy is already solved; leave out --signal, --snr-db, --theta, --tb, --policy and --peak-db"
            )
        subject = effcap.load_policy(saved)
    elif signal is None or channel is None or theta is None:
        raise InputError("give a policy file from --save, or --signal, --fading, --snr-db and --theta")
    else:
        sent = signal_options.load(signal, tb)
        given: dict[str, Any] = {
            "theta": theta,
            "tb": options.frame_length(tb, sent),
            "policy": policy or "optimal",
            "peak_db": peak_db,
        }
        subject = effcap.solve(sent, channel, snr_db=options.budget(snr_db, channel), **given)
    deadline = _deadline(delay, seconds or getattr(getattr(subject, "_traffic", None), "frame", None))
    run = effcap.simulate(
        subject,
        frames=frames,
        seed=seed,
        fading=channel,
        arrival=arrival,
        doppler=shift,
        frame=seconds,
        method=method,
        workers=workers,
    )
    run = run if deadline is None else dataclasses.replace(run, deadline=deadline)
    emit(run, subject.signal, run.fading, as_json=json)
    plot_to(plot, lambda plots: plots.plot_tails(run))


def _deadline(delay: str | None, frame: float | None) -> float | None:
    if delay is None:
        return None
    if delay.endswith("frames"):
        frames = quantities.quantity("delay", delay.removesuffix("frames"), quantities.NUMBER)
    elif frame is None:
        raise InputError(f"--delay {delay} needs --frame; or give it in frames, as in 10frames")
    else:
        frames = round(quantities.quantity("delay", delay, quantities.TIME) / frame, 9)
    if not 0 <= frames < 1e12:
        raise InputError(f"--delay is {delay}; it must be 0 or more, and finite")
    return float(frames)
