"""Makes a design's controller, and saves it."""

from pathlib import Path

from effcap.files.formats.opening import PathLike
from effcap.files.policies.controllers import as_header
from effcap.files.writing import output_format, sources_of, writing
from effcap.link.controller.result import Controller, controller_for
from effcap.link.result import Design, parts_of
from effcap.support import options
from effcap.support.errors import InputError


def save_controller(
    design: Design, path: PathLike, *, power_step_db: float = 1, max_bytes: int = 32768, adapt: bool = True
) -> Controller:
    """Write a C99 header that meets the design's target, with its predictor, its queue, its table and its outer loop.

    It is the backlog policy for the design's link, whatever the design's own policy. It is optimised within its size
    and on its grid of powers, and confirmed on fresh frames in its own arithmetic. `load_policy` reads it again.

    Args:
        design: From `design`, with packets or a steady rate.
        path: It ends in `.h`. The header's names start with the file's.
        power_step_db: Every power in dBm is a multiple of this.
        max_bytes: The most that its tables and its state may take.
        adapt: Follow the slow level of the reports, and correct the power from the feedback and the late packets.

    Raises:
        InfeasibleError: No controller of this size and on this grid meets the target.
    """
    parts_of(design)
    output_format(path, options.CONTROLLER.formats, sources_of(design.signal, design.fading, design.traffic))
    if not isinstance(adapt, bool):
        raise InputError(f"adapt is {adapt!r}; it must be True or False", "adapt")
    step_db, most = options.POWER_STEP.checked(power_step_db), options.MAX_BYTES.checked(max_bytes)
    controller = controller_for(design, step_db, most, adapt)
    text = as_header(controller, Path(path).stem)
    with writing(path) as scratch:
        scratch.write_text(text, "ascii")
    return controller
