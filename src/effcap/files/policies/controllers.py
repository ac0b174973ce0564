"""Writes a controller's header, and reads it again. Stored headers depend on these names and keys."""

import hashlib
import json
import re
import string
import textwrap
from importlib import resources
from typing import Any, cast

import numpy as np

from effcap.channels.knowledge import as_knowledge
from effcap.files.formats.documents import parse_json
from effcap.files.policies.frame_policies import sharing_part
from effcap.files.policies.parts import described, optional, rebuilt, requirement_of, requirement_parts
from effcap.files.policies.queue_tables import allocator_from
from effcap.files.writing import c_name
from effcap.link.controller.mismatch import Mismatch
from effcap.link.controller.result import Controller
from effcap.link.radio import Supply
from effcap.phy.allocators import SubchannelAllocator
from effcap.policies.controller.policy import ControllerPolicy
from effcap.policies.controller.self_test import lowest_report_db, self_test_digest
from effcap.policies.controller.tables import BYTE_ARRAYS, Arrays, Constants, require_consistent
from effcap.queueing.plan import Plan
from effcap.support import options, units
from effcap.support.checks import FINITE, POSITIVE, PROBABILITY, real, reals
from effcap.support.display import jsonable, printable
from effcap.support.errors import InputError
from effcap.support.version import __version__

VERSION = 1
MARK = "EFFCAP_CONTROLLER_"
_LINK = "which `effcap simulate` reads:"
_COMMENT = re.compile(r"(?s)/\*.*?(?:\*/|\Z)|//[^\n]*")


def _digest(text: str) -> str:
    """Of the code, whatever its comments and its layout."""
    return hashlib.sha256(re.sub(r"\s+", "", _COMMENT.sub("", text)).encode()).hexdigest()


def _about(controller: Controller, policy: ControllerPolicy) -> str:
    made_for, plan = controller.requirement, controller.plan
    load = (
        made_for.traffic.name
        if made_for.traffic
        else units.in_words(made_for.arrival * plan.tb / made_for.frame, units.RATE)
    )
    doppler = f" at {made_for.doppler:g} Hz" if made_for.doppler else ""
    modes = zip(policy.arrays.mode_numbers.tolist(), policy.rates.tolist(), strict=True)
    delay, frame = (units.in_words(frames * made_for.frame, units.TIME) for frames in (made_for.deadline, 1))
    paragraphs = (
        f"Made by effcap {__version__} for {load} within {delay}, missed at most {made_for.violation:g} of the time, "
        f"with {plan.signal.name} on {plan.fading.name}{doppler}, in frames of {frame} and {plan.tb:g} symbols. At a "
        "gain of 0 dB, "
        f"{controller.unit_dbm:.3f} dBm arrives as strong as the noise.",
        f"It assumes {'; '.join(controller.assumptions)}.",
        f"As written, it radiated {controller.average_dbm:.2f} dBm on average, with a violation of "
        f"{controller.measured_violation:.2g}. Its tables and its state take {controller.size_bytes:,} bytes.",
        "Its modes, in bit/s/Hz on each stream: " + ", ".join(f"{number}={rate:.10g}" for number, rate in modes) + ".",
    )
    # A user's text must not end the comment, start another, or form a trigraph.
    safe = (re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", printable(one)) for one in paragraphs)
    lines = [
        textwrap.fill(one, 117, initial_indent=" * ", subsequent_indent=" * ", break_on_hyphens=False) for one in safe
    ]
    return "\n *\n".join(lines).encode("ascii", "backslashreplace").decode()


def _array(name: str, values: Any) -> str:
    kind, numbers = "uint8_t" if values.dtype == np.uint8 else "int32_t", values.tolist()
    width = 24 if values.dtype == np.uint8 else 12
    rows = "".join(f"    {', '.join(map(str, numbers[at : at + width]))},\n" for at in range(0, len(numbers), width))
    return f"static const {kind} {name}[{len(numbers)}] = {{\n{rows}}};"


def as_header(controller: Controller, stem: str) -> str:
    """C99. Its names start with the file's, so that several controllers can be in one program."""
    name, plan = c_name(stem, "controller_"), controller.plan
    policy = cast(ControllerPolicy, plan.policy)
    template = resources.files(__package__).joinpath("controller.h").read_text("ascii")
    template = template.replace("radio_", f"{name}_").replace("RADIO_", f"{name.upper()}_")
    constants = policy.constants._asdict() | {"test_level": lowest_report_db(policy.constants)}
    macros = {key: f"({value})" if value < 0 else str(value) for key, value in constants.items()}
    macros["test_digest"] = f"UINT32_C({self_test_digest(policy.constants, policy.arrays)})"
    parts = {
        "version": VERSION,
        "about": _about(controller, policy),
        "constants": "\n".join(f"#define {name.upper()}_{key.upper()} {value}" for key, value in macros.items()),
        "arrays": "\n".join(_array(f"{name}_{key}", values) for key, values in policy.arrays._asdict().items()),
    }
    document = {
        "format_version": VERSION,
        "digest": _digest(string.Template(template).substitute(parts, link="")),
        "solved": {"tb": plan.tb, **described(plan.signal, plan.fading)},
        **requirement_parts(plan.requirement, controller.measured_violation),
        "knowledge": plan.knowledge,
        "harq": plan.harq,
        "rates": policy.rates,
        "supply": controller.supply._asdict(),
        "mismatches": [one._asdict() for one in controller.mismatches],
        **{
            key: getattr(controller, key)
            for key in ("unit_dbm", "average_dbm", "edge_dbm", "awake_share", "cost_db", "assumptions")
        },
    }
    if isinstance(policy.allocator, SubchannelAllocator):
        document["sharing"] = sharing_part(plan.fading, policy.allocator.sharing) | {
            "usual_power": policy.allocator.usual_power
        }
    link = json.dumps(jsonable(document), allow_nan=False).replace("/", "\\u002f").replace("?", "\\u003f")
    return string.Template(template).substitute(parts, link=link)


def controller_from(text: str) -> Controller:
    """The tables that a compiler would see, for the link in the last comment."""
    if _LINK not in text:
        raise InputError("it is a controller whose last comment, which says what link it is for, has been removed")
    document = parse_json(text.rpartition(_LINK)[2].rpartition("*/")[0].encode())
    if document["format_version"] != VERSION:
        raise InputError(
            f"it is a controller of format version {document['format_version']!r}, and effcap {__version__} reads "
            f"{VERSION}; upgrade effcap"
        )
    if document["digest"] != _digest(text):
        raise InputError(
            "its code or its tables have been edited, and only a controller as it was written can be simulated; "
            "comments and layout may change. Make it again with --controller"
        )
    code = _COMMENT.sub(" ", text)
    name = re.findall(rf"{MARK}(\w+)_H\b", code)[0]
    macros = dict(re.findall(rf"#\s*define\s+{name}_(\w+)\s+\(?(-?\d+)", code))
    lists = dict(re.findall(rf"\b{name.lower()}_(\w+)\s*\[\s*\d+\s*\]\s*=\s*\{{([^}}]*)", code))
    constants = Constants._make(int(macros[key.upper()]) for key in Constants._fields)
    arrays = Arrays._make(
        np.array(re.findall(r"-?\d+", lists[key]), np.uint8 if key in BYTE_ARRAYS else np.int32)
        for key in Arrays._fields
    )
    rates, unit_dbm = reals("rates", document["rates"], POSITIVE), real("unit_dbm", document["unit_dbm"], FINITE)
    require_consistent(constants, arrays, rates.shape)
    (signal, fading), supply = rebuilt(document["solved"]), options.checked_record(Supply(**document["supply"]))
    policy = ControllerPolicy(constants, arrays, rates, allocator_from(document, signal, fading), unit_dbm)
    knows = as_knowledge(document["knowledge"]).name, options.HARQ.checked(document["harq"])
    plan = Plan(signal, fading, policy.allocator.symbols, policy, None, requirement_of(document), *knows)
    return Controller(
        plan=plan._replace(unit_dbm=unit_dbm, drawn=supply.drawn if supply.is_given else None),
        supply=supply,
        unit_dbm=unit_dbm,
        **{key: real(key, document[key], FINITE) for key in ("average_dbm", "awake_share", "cost_db")},  # type: ignore[arg-type]
        edge_dbm=optional(document, "edge_dbm", FINITE),
        measured_violation=real("achieved", document["target"]["achieved"], PROBABILITY),
        mismatches=tuple(Mismatch(**one) for one in document["mismatches"]),
        assumptions=tuple(map(str, document["assumptions"])),
    )
