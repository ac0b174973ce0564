"""`effcap users`."""

from pathlib import Path

import effcap
from effcap.cli import output
from effcap.cli.command import check_before_work, command
from effcap.questions import users as question
from effcap.support import options
from effcap.support.display import Listing
from effcap.support.errors import InputError
from effcap.support.option import Form, Option
from effcap.support.settings import Settings

FILE = Option("file", "A TOML file whose keys are these options. Options given here replace its own.", form=Form.INPUT)
SAVE = options.SAVE.variant(
    help="Write the policy to this .json file, for simulate.", example="users.json", formats=("json",)
)
_KEYS = (*question.OPTIONS, options.JSON, SAVE.variant(group="Options"), *options.FADING_OPTIONS, *options.PLOTTING)
_HEADS = {"signals": "Signals", "access": "Access", "weight": "Weight of user 0"}
_HEADS |= {f"capacity_{user}": f"Capacity of user {user} (bit/s/Hz)" for user in (0, 1)}


@command(*_KEYS, positional=FILE)
def users(settings: Settings) -> None:
    """Share a band among several users, by TDMA, NOMA or fixed shares."""
    if FILE in settings:
        settings.add_defaults(question.read_users_file(Path(settings[FILE]), _KEYS))
        check_before_work(settings, [*_KEYS, FILE])
    several, snr_db = question.users_of(settings)
    inputs = [part for user in several for part in (user.signal, user.fading)]
    if settings[question.REGION]:
        if SAVE in settings:
            raise InputError(
                "a region has a policy at each point; to save one, give its --weight and leave out --region"
            )
        regions = question.regions_of(settings, several, snr_db)
        rows = [
            (" and ".join(dict.fromkeys(user.signal.name for user in one.users)), one.access, weights[0], *capacities)
            for one in regions
            for weights, capacities in zip(one.weights.tolist(), one.effective_capacity.tolist(), strict=True)
        ]
        output.emit(settings, Listing(_HEADS, rows), *inputs)
        output.plot(settings, lambda plots: plots.plot_region(regions))
        return
    access = question.accesses_of(settings)[0]
    solution = effcap.solve_users(several, access=access, snr_db=snr_db, **settings.keywords([options.TB]))
    if SAVE in settings:
        effcap.save_policy(solution, settings[SAVE])
    output.emit(settings, solution, *inputs)
    output.plot(settings, lambda plots: plots.plot_users(solution))
