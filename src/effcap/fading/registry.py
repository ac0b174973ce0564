"""Every kind of fading: how a name builds it, and how a file stores it."""

from effcap.fading.alpha_mu import AlphaMu, Weibull
from effcap.fading.finite import Discrete, awgn
from effcap.fading.fisher import Fisher
from effcap.fading.generalized_k import GeneralizedK
from effcap.fading.kappa_mu import EtaMu, Hoyt, KappaMu, ShadowedRician
from effcap.fading.lognormal import Lognormal
from effcap.fading.markov import Markov
from effcap.fading.multipath import PROFILES, Multipath
from effcap.fading.nakagami import Nakagami
from effcap.fading.rician import Rayleigh, Rician
from effcap.fading.subchannels import Subchannels
from effcap.fading.trace import Trace
from effcap.fading.twdp import Twdp
from effcap.support import units
from effcap.support.registry import Family, Registry

FADINGS = Registry(
    "fading",
    Family("discrete", Discrete, ("gains", "probabilities"), names={"awgn": awgn}),
    Family("rayleigh", Rayleigh, ("omega",), names={"rayleigh": Rayleigh}),
    Family("nakagami", Nakagami, ("m", "omega"), names={"nakagami": Nakagami}),
    Family("rician", Rician, ("k", "omega"), names={"rician": Rician}),
    Family("lognormal", Lognormal, ("sigma_db", "omega"), names={"lognormal": Lognormal}),
    Family("alpha_mu", AlphaMu, ("alpha", "mu", "omega"), names={"alpha-mu": AlphaMu, "weibull": Weibull}),
    Family(
        "kappa_mu",
        KappaMu,
        ("kappa", "mu", "m", "omega"),
        names={"kappa-mu": KappaMu, "shadowed-rician": ShadowedRician, "eta-mu": EtaMu, "hoyt": Hoyt},
    ),
    Family("fisher", Fisher, ("m", "ms", "omega"), names={"fisher": Fisher}),
    Family("generalized_k", GeneralizedK, ("m", "k", "omega"), names={"generalized-k": GeneralizedK}),
    Family("twdp", Twdp, ("k", "delta", "omega"), names={"twdp": Twdp}),
    Family("multipath", Multipath, ("delays", "powers_db", "bandwidth", "subcarriers", "direct_db"), names=PROFILES),
    Family("subchannels", Subchannels, ("gains", "interval", "transmit")),
    Family("markov", Markov, ("gains", "transitions")),
    Family("trace", Trace, ("gains", "interval", "mean_db")),
    dimensions={"shadowing": None, "delay_spread": units.TIME, "bandwidth": units.FREQUENCY},
)
