"""Several users, from their options. Each option has one value for all users, or one for each."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Any

import effcap
from effcap.support import options
from effcap.support.errors import InputError, about
from effcap.support.names import split_names
from effcap.support.option import Form, Option
from effcap.support.settings import Settings

if TYPE_CHECKING:
    from effcap.solvers.users.user import User

SIGNALS = options.SIGNAL.variant(
    help="Each user's signal, between commas; or one for all. The same goes for the next five.",
    required=False,
    default="gaussian",
)
FADINGS = options.FADING.variant(
    help="Each user's law, whose omega is its path gain; or a trace",
    example="rayleigh,rayleigh:omega=0.1",
    required=False,
)
THETAS = options.THETA.variant(help="Each user's QoS exponent per bit", example="0.1,1", required=False)
WEIGHTS = options.WEIGHT.variant(example="1,2")
BUDGETS = options.SNR.variant(help="One budget, for a downlink; or each user's own, for an uplink.")
CAPACITIES = options.USER_CAPACITY.variant(
    help="In place of --snr-db: what each must get, in bit/s/Hz", example="1,0.5"
)
ACCESSES = options.ACCESS.variant(help="tdma, noma or fixed. A region takes several.", choices=())
REGION = Option("region", "Trace the capacity region of two users.", form=Form.SWITCH, label="Capacity region")
VERSUS = Option(
    "versus", "Also trace the regions in which both users have this signal", "qpsk", Form.INPUT, label="Versus signals"
)
PER_USER = (THETAS, WEIGHTS, BUDGETS, CAPACITIES)
OPTIONS = (SIGNALS, FADINGS, *PER_USER, ACCESSES, options.TB, REGION, options.REGION_POINTS, VERSUS)


def read_users_file(path: Path, known: tuple[Option, ...]) -> dict[str, Any]:
    """A TOML file's settings by their flags. Its paths count from its own folder."""
    from effcap.files.settings_files import located, read_settings

    texts = read_settings(path, known)
    for option in (one for one in (SIGNALS, FADINGS) if one.flag in texts):
        texts[option.flag] = ",".join(located(name, path.parent) for name in split_names([str(texts[option.flag])]))
    return texts


def users_of(settings: Settings) -> tuple[list["User"], float | None]:
    """The users, and a downlink's budget."""
    from effcap.files.named import fading_or_file, is_path, reading_keywords, signal_or_file

    if missing := [one.flag for one in (FADINGS, THETAS) if one not in settings]:
        raise InputError(f"users need {' and '.join(missing)}", missing[0])
    given: dict[Option, list[Any]] = {one: split_names([settings[one]]) for one in (SIGNALS, FADINGS)}
    for option in (one for one in PER_USER if one in settings):
        with about(option.flag):
            values = option.parse_axis(settings.text(option))
        given[option] = values if isinstance(values, list) else [values]
    count, snr_db = max(map(len, given.values())), None
    if len(given.get(BUDGETS, ())) == 1:
        snr_db = given.pop(BUDGETS)[0]
    for option, values in given.items():
        if len(values) not in (1, count):
            raise InputError(
                f"{option.flag} has {len(values)} values for {count} users; give one, or one each", option.flag
            )

    def channel(name: str) -> Any:
        is_file = is_path(name, effcap.as_fading)
        return fading_or_file(name, **reading_keywords(settings, options.FADING_OPTIONS if is_file else ()))

    given[SIGNALS], given[FADINGS] = list(map(signal_or_file, given[SIGNALS])), list(map(channel, given[FADINGS]))
    rows = ({option.name: values[user % len(values)] for option, values in given.items()} for user in range(count))
    return [effcap.User(**row) for row in rows], snr_db


def accesses_of(settings: Settings) -> list[str]:
    """For a region, by default all."""
    if ACCESSES not in settings:
        return list(options.ACCESS.choices) if settings[REGION] else [ACCESSES.default]
    names = [options.ACCESS.parse(name) for name in split_names([settings[ACCESSES]])]
    if len(names) > 1 and not settings[REGION]:
        raise InputError(f"several kinds of access are compared by {REGION.flag}, or in a sweep", ACCESSES.flag)
    return names


def regions_of(settings: Settings, users: list["User"], snr_db: float | None) -> list[Any]:
    """One for each kind of access, and each choice of signals."""
    from effcap.files.named import signal_or_file

    others = [signal_or_file(name) for name in split_names([settings[VERSUS] or ""]) if name]
    pairs = [users, *([dataclasses.replace(user, signal=signal) for user in users] for signal in others)]
    settings.ignore([WEIGHTS], "on a region, which tries all weights")
    keywords: dict[str, Any] = settings.keywords([options.TB, options.REGION_POINTS]) | {"snr_db": snr_db}
    return [
        effcap.capacity_region(pair, access=access, **keywords) for pair in pairs for access in accesses_of(settings)
    ]
