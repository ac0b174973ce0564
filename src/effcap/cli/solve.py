"""`effcap solve`."""

from typing import Any

import effcap
from effcap.cli import output
from effcap.cli.command import command
from effcap.questions import inputs
from effcap.support import options
from effcap.support.errors import InputError
from effcap.support.option import Form, Option
from effcap.support.settings import Settings

WIDEBAND = Option("wideband", "Add the minimum Eb/N0 and the wideband slope.", form=Form.SWITCH)


@command(
    *(*inputs.POINT, options.CAPACITY, options.POLICY, *inputs.KNOWING, WIDEBAND, options.BOOTSTRAP, options.JSON),
    *(*options.PROTECTION, *inputs.READING, *options.EXPORT, *options.PLOTTING),
)
def solve(settings: Settings) -> None:
    """Find the power policy with the greatest effective capacity."""
    seeks_error = settings.text(options.ERROR) == "best"
    if options.CAPACITY in settings and (options.SNR in settings or seeks_error):
        raise InputError("--capacity finds the budget, so it goes with neither --snr-db nor --error best")
    output.check_export(settings)
    # Any error will do, until the best is found.
    reading = settings.for_entry({options.ERROR.flag: "0.1"}, hiding=[options.ERROR]) if seeks_error else settings
    signal, fading = inputs.signal_and_fading(reading)
    keywords = inputs.frame_keywords(settings, signal) | {"policy": settings[options.POLICY]}
    keywords |= (knowing := settings.keywords(inputs.KNOWING))
    if knowing and (seeks_error or settings[WIDEBAND]):
        raise InputError(
            "--error best and --wideband are for a known gain and one try; leave out --knowledge and --harq"
        )
    keywords |= (protection := settings.keywords(options.PROTECTION))
    if protection and (seeks_error or any(one in settings for one in (options.CAPACITY, WIDEBAND, options.BOOTSTRAP))):
        raise InputError("--capacity, --error best, --wideband and --bootstrap know nothing of a protected receiver")
    if options.CAPACITY in settings:
        solution = effcap.required_snr(signal, fading, capacity=settings[options.CAPACITY], **keywords)
    else:
        find: Any = _with_best_error if seeks_error else effcap.solve
        solution = find(signal, fading, snr_db=inputs.budget(settings, fading), **keywords)
    output.emit(
        settings,
        solution,
        signal,
        fading,
        wideband=effcap.wideband(signal, fading, theta=solution.theta, tb=solution.tb) if settings[WIDEBAND] else None,
        interval=effcap.capacity_interval(solution) if settings[options.BOOTSTRAP] else None,
        saved=output.export(settings, solution),
    )
    output.plot(settings, lambda plots: plots.plot_policy(solution))


def _with_best_error(signal: Any, fading: Any, *, tb: float, **keywords: Any) -> Any:
    if not isinstance(signal, effcap.ShortPacket):
        raise InputError(f"--error best needs a plain short packet, and {signal.name} is not one")
    if tb != signal.blocklength:
        raise InputError(f"--tb is {tb:g}, but a frame carries one codeword of {signal.blocklength}")
    return effcap.best_error(signal.signal, fading, blocklength=signal.blocklength, **keywords)
