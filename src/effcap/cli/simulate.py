"""`effcap simulate`."""

import dataclasses
from typing import Any

import effcap
from effcap.cli import output
from effcap.cli.command import command
from effcap.questions import inputs
from effcap.support import options, units
from effcap.support.errors import InputError
from effcap.support.option import Form, Option
from effcap.support.settings import Settings

SAVED = Option(
    "saved",
    "A file from --save or --controller. Or solve first, with --signal, --fading, --snr-db and --theta.",
    form=Form.INPUT,
)
DELAY = Option("delay", "A deadline to add to the table, as in 10ms or 10frames.", "7frames")

_FADING = options.FADING.variant(required=False, help="As in solve. With a saved policy, another channel than its own.")
_SOLVING = [
    one.variant(required=False) for one in (*inputs.POINT, options.POLICY, options.HARQ) if one is not options.FADING
]
_TIMING = [one.variant(group="Options") for one in (options.DOPPLER, options.SPEED, options.CARRIER, options.FRAME)]
_KNOWLEDGE = options.KNOWLEDGE.variant(
    help=f"{options.KNOWLEDGE.help} A saved policy may be run with other than its own."
)
_RUN = (_KNOWLEDGE, options.FRAMES, options.SEED, options.ARRIVAL, *_TIMING, options.METHOD, options.WORKERS)


@command(
    *_SOLVING,
    _FADING,
    *_RUN,
    DELAY,
    options.JSON,
    *options.TRAFFIC_OPTIONS,
    *inputs.READING,
    *options.PLOTTING,
    positional=SAVED,
)
def simulate(settings: Settings) -> None:
    """Run a policy frame by frame in front of a queue, and measure the delay's tail."""
    keywords = {"frames": options.FRAMES.default, "seed": options.SEED.default} | settings.keywords(_RUN)
    subject, fading = _saved(settings) if SAVED in settings else _solved(settings)
    made_for = getattr(subject, "requirement", None)
    frame = keywords.get("frame") or (made_for and made_for.frame)
    deadline = _deadline(settings[DELAY], frame)
    keywords |= inputs.traffic_keywords(settings, fading) | ({"delay": deadline * frame} if deadline and frame else {})
    run = effcap.simulate(subject, fading=fading, **keywords)
    if isinstance(run, effcap.UserQueues):
        settings.ignore([DELAY], "on several users; --json has each one's tail")
        output.emit(settings, run)
        output.plot(settings, lambda plots: plots.plot_users(run))
        return
    run = run if deadline is None else dataclasses.replace(run, deadline=deadline)
    output.emit(settings, run, subject.signal, run.fading, run.traffic)
    output.plot(settings, lambda plots: plots.plot_tails(run))


def _saved(settings: Settings) -> tuple[Any, Any]:
    from effcap.files.named import load_fading

    if flags := [one.flag for one in _SOLVING if one in settings]:
        raise InputError(f"a saved policy is already solved; leave out {' and '.join(flags)}")
    settings.ignore(options.SIGNAL_OPTIONS, "on a saved policy, which holds its own signal")
    if _FADING not in settings:
        unused = [one for one in options.FADING_OPTIONS if one is not options.WHERE or options.TRAFFIC not in settings]
        settings.ignore(unused, "without --fading: a saved policy holds its own channel")
    fading = load_fading(settings, settings[_FADING]) if _FADING in settings else None
    return effcap.load_policy(settings[SAVED]), fading


def _solved(settings: Settings) -> tuple[Any, Any]:
    if not all(one in settings for one in (options.SIGNAL, options.FADING, options.THETA)):
        raise InputError("give a policy file from --save, or --signal, --fading, --snr-db and --theta")
    signal, fading = inputs.signal_and_fading(settings)
    keywords = inputs.frame_keywords(settings, signal) | {"policy": settings[options.POLICY]}
    keywords |= settings.keywords(inputs.KNOWING)
    if "knowledge" in keywords:
        from effcap.channels.knowledge import for_solving

        timing = settings.keywords(_TIMING)
        keywords["knowledge"] = for_solving(keywords["knowledge"], timing.get("doppler"), timing.get("frame"))
    return effcap.solve(signal, fading, snr_db=inputs.budget(settings, fading), **keywords), fading


def _deadline(delay: str | None, frame: float | None) -> float | None:
    if delay is None:
        return None
    if delay.endswith("frames"):
        frames = units.quantity(DELAY.flag, delay.removesuffix("frames"), units.NUMBER)
    elif frame is None:
        raise InputError(f"--delay {delay} needs --frame; or give it in frames, as in 10frames")
    else:
        frames = round(units.quantity(DELAY.flag, delay, units.TIME) / frame, 9)
    if not 0 <= frames < 1e12:
        raise InputError(f"--delay is {delay}; it must be 0 or more, and finite")
    return float(frames)
