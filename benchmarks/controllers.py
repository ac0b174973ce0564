"""Compiled controllers in the tests' own queue: their power and lateness, as designed and when the truth differs.

Run it with `tests` on PYTHONPATH. It prints Markdown.
"""

import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import rig
from report_links import LINKS, PATH_LOSS_DB, UNIT_DBM, ReportLink

import effcap

PACKETS_LATE = 4000  # in a run, at the target


def rows(name: str, link: ReportLink, folder: Path) -> tuple[str, str]:
    """One line for each of the two tables."""
    start, rng = time.perf_counter(), np.random.default_rng(1)
    controller = effcap.save_controller(link.design(), folder / "radio.h")
    seconds, library = time.perf_counter() - start, rig.compiled(folder / "radio.h")
    frames = 1 << int(np.log2(min(PACKETS_LATE * 10 / link.violation, 1e7)))
    run = link.drive(library, gains := link.gains(rng, frames), rng)
    loops = [link.design(policy=one, peak_limit_dbm=None).snr_db for one in ("outer-loop:target=0.1", "outer-loop")]
    figures = link.table_db, controller.snr_db, run.snr_db, run.late.mean() / link.violation, *loops
    # Each truth is set against a design that was made for it.
    cases = [(link.drive(library, gains, rng, worse_db=3), link.design(gap_db=3).snr_db)]
    for db in (5, -5):
        made = link.design(path_loss_db=PATH_LOSS_DB + db).average_dbm - UNIT_DBM
        cases.append((link.drive(library, gains * 10 ** (-db / 10), rng), made))
    for other in (link._replace(doppler=link.doppler * factor) for factor in (1.5, 1 / 1.5)):
        cases.append((link.drive(library, other.gains(rng, frames), rng), other.design().snr_db))
    fares = [f"{own.snr_db - made:+.1f} dB, {own.late.mean() / link.violation:.2f}" for own, made in cases]
    still = max(link.drive(library, np.full(frames, gain), rng).late.mean() for gain in (0.1, 1.0)) / link.violation
    return (
        f"| {name} | {' | '.join(f'{one:.2f}' for one in figures)} | {seconds:.0f} s |",
        f"| {name} | {' | '.join(fares)} | {still:.2f} |",
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", effcap.EffcapWarning)
    for name in sys.argv[1:] or LINKS:
        with tempfile.TemporaryDirectory() as folder:
            print(*rows(name, LINKS[name], Path(folder)), sep="\n", flush=True)
