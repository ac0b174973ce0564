"""Every kind of fading: how a name builds it, and how a file stores it."""

from effcap.fading.finite import Discrete, awgn
from effcap.fading.lognormal import Lognormal
from effcap.fading.markov import Markov
from effcap.fading.nakagami import Nakagami
from effcap.fading.rician import Rayleigh, Rician
from effcap.fading.trace import Trace
from effcap.support.registry import Family, Registry

FADINGS = Registry(
    "fading",
    Family("discrete", Discrete, ("gains", "probabilities"), names={"awgn": awgn}),
    Family("rayleigh", Rayleigh, ("omega",), names={"rayleigh": Rayleigh}),
    Family("nakagami", Nakagami, ("m", "omega"), names={"nakagami": Nakagami}),
    Family("rician", Rician, ("k", "omega"), names={"rician": Rician}),
    Family("lognormal", Lognormal, ("sigma_db", "omega"), names={"lognormal": Lognormal}),
    Family("markov", Markov, ("gains", "transitions")),
    Family("trace", Trace, ("gains", "interval", "mean_db")),
    dimensions={},
)
