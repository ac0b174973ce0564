"""The options that several commands share."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Group, Parameter

import effcap
from effcap.cli.quantities import TIME, quantity
from effcap.support.errors import InputError

if TYPE_CHECKING:
    from effcap.fading.base import Fading
    from effcap.signals.base import Signal

SIGNALS = (
    "gaussian, bpsk, qpsk, ook, <M>pam, <M>psk, <M>qam, 16apsk, 32apsk, nr-cqi1 to 3, or a file of points or of modes"
)
FADINGS = (
    "awgn, rayleigh, nakagami:m=2, rician:k_db=5, lognormal:sigma_db=8, or a file with a trace or a chain (- for stdin)"
)

SignalName = Annotated[str, Parameter(help=f"{SIGNALS}.")]
FadingName = Annotated[str, Parameter(help=f"{FADINGS}.", allow_leading_hyphen=True)]
SnrDb = Annotated[
    float | None,
    Parameter(help="The budget on the average power, in dB over the noise. For a column of SNRs, their mean."),
]
Theta = Annotated[float, Parameter(help="The QoS exponent per bit. 0 and inf are exact limits.")]
Tb = Annotated[float | None, Parameter(help="The symbols in a frame. By default 1, or a short packet's blocklength.")]
PeakDb = Annotated[float | None, Parameter(help="A cap on the power in every frame, in dB over the noise.")]
Policy = Annotated[str, Parameter(help="optimal, constant, gaussian, mercury, waterfilling, inversion or low-power.")]
Seed = Annotated[int, Parameter(help="The same seed gives the same frames.")]
Workers = Annotated[int | None, Parameter(help="The threads to use. By default all cores.")]
Json = Annotated[bool, Parameter(help="Print strict JSON instead of a table.")]
Plot = Annotated[Path | None, Parameter(help="Draw the result in this PNG, PDF or SVG file.")]


@Parameter(name="*", group=Group("Reading a fading file", sort_key=3))
@dataclasses.dataclass(frozen=True, kw_only=True)
class FadingOptions:
    """How to read `--fading`.

    Args:
        column: A name, an index from 0, or two for I and Q, as in I,Q.
        unit: db, power or amplitude.
        variable: The sheet or variable, in a file that has several.
        missing: Codes that mean "no value", as in 127,-999; or none, if no number is such a code.
        decimal: The decimal mark, . or , where the text could be read either way.
        interval: The time between samples, as in 1ms.
        raw: Keep the gains as they are, rather than scale them to mean 1.
    """

    column: str | None = None
    unit: str | None = None
    variable: str | None = None
    missing: Annotated[str | None, Parameter(allow_leading_hyphen=True)] = None
    decimal: str | None = None
    interval: str | None = None
    raw: bool = False

    def keywords(self) -> dict[str, Any]:
        """The options that were given, as `read_trace` takes them."""
        given: dict[str, Any] = {
            key: value for key, value in vars(self).items() if value is not None and value is not False
        }
        if self.interval is not None:
            given["interval"] = quantity("interval", self.interval, TIME)
        if self.missing is not None:
            given["missing"] = () if self.missing.lower() == "none" else tuple(self.missing.split(","))
        if given.pop("raw", False):
            given["normalize"] = False
        return given

    def load(self, fading: str) -> "Fading":
        """The channel that `--fading` names."""
        from effcap.files.named import fading_or_file

        return fading_or_file(fading, **self.keywords())


@Parameter(name="*", group=Group("Signal options", sort_key=2))
@dataclasses.dataclass(frozen=True, kw_only=True)
class SignalOptions:
    """How to read `--signal`.

    Args:
        bicm: Decode bit by bit.
        error: Send short packets that are lost with this probability. In solve, best finds the best one.
        blocklength: The symbols in a short packet. By default, those in a frame.
        signal_variable: The sheet or variable, in a file of points that has several.
        quadrant: The file holds one quadrant of the points.
        signal_decimal: The decimal mark of the file of points.
    """

    bicm: bool = False
    error: str | None = None
    blocklength: int | None = None
    signal_variable: str | None = None
    quadrant: bool = False
    signal_decimal: str | None = None

    def keywords(self) -> dict[str, Any]:
        """The options that were given, as `read_constellation` takes them."""
        given = {"variable": self.signal_variable, "quadrant": self.quadrant, "decimal": self.signal_decimal}
        return {key: value for key, value in given.items() if value}

    def load(self, signal: str, tb: float | None) -> "Signal":
        """The signal that `--signal` names. A short packet's length is by default `tb`."""
        from effcap.files.named import signal_or_file
        from effcap.signals.names import decorate

        try:
            sent = signal_or_file(signal, **self.keywords())
        except InputError as error:  # here, the plain options are the fading file's
            message = str(error).replace("--variable", "--signal-variable").replace("--decimal", "--signal-decimal")
            raise InputError(message) from None
        length = self.blocklength if self.blocklength is not None or self.error is None or tb is None else round(tb)
        return decorate(sent, decoding="bicm" if self.bicm else "symbol", blocklength=length, error=self.error)


@Parameter(name="*", group=Group("Exporting the policy", sort_key=4))
@dataclasses.dataclass(frozen=True, kw_only=True)
class ExportOptions:
    """How to write the policy.

    Args:
        save: Write a table of gain and power to this JSON, CSV or MAT file.
        points: The most rows that it may have.
        tolerance: Or, the relative error allowed in its capacity and power. By default 1e-4.
    """

    save: Path | None = None
    points: int | None = None
    tolerance: float | None = None

    def check(self) -> None:
        """Refuse a file's name before the work is done, rather than after."""
        if self.save is not None:
            from effcap.files.policies import FORMATS
            from effcap.files.writing import output_format

            output_format(self.save, FORMATS)
        elif self.points is not None or self.tolerance is not None:
            raise InputError("--points and --tolerance size the table that --save writes, so they need --save")

    def write(self, subject: Any) -> Any:
        """Save the policy if that was asked for, and return its table."""
        return self.save and effcap.save_policy(subject, self.save, points=self.points, tolerance=self.tolerance)


NO_FADING_OPTIONS, NO_SIGNAL_OPTIONS, NO_EXPORT = FadingOptions(), SignalOptions(), ExportOptions()


def budget(snr_db: float | None, fading: "Fading") -> float:
    """`--snr-db`, or the mean of a measured SNR."""
    if snr_db is not None:
        return snr_db
    if fading.source is None or not fading.source.is_snr:
        raise InputError("--snr-db is needed; it may be left out only when --fading is a file's column of SNRs")
    return float(getattr(fading, "mean_db", 0.0))


def frame_length(tb: float | None, signal: "Signal") -> float:
    """`--tb`, or its default."""
    return float(signal._blocklength or 1) if tb is None else tb
