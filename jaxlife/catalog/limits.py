"""The law that a family tends to as one parameter runs to its low (-1) or high (1) end."""

from jaxlife.catalog.classic import burr_xii, gompertz, lomax
from jaxlife.catalog.weibull_type import exponentiated_weibull, marshall_olkin_weibull

LIMITS: dict[tuple[object, str, int], str] = {
    (exponentiated_weibull.internal, "power", -1): "a power-function law",
    (exponentiated_weibull.internal, "power", 1): "jl.frechet",
    (marshall_olkin_weibull.internal, "tilt", -1): "jl.loglogistic",
    (marshall_olkin_weibull.internal, "tilt", 1): "jl.loglogistic",
    (gompertz.internal, "shape", 1): "jl.exponential",
    (lomax.internal, "shape", 1): "jl.exponential",
    (burr_xii.internal, "tail", 1): "jl.weibull",
    (burr_xii.internal, "tail", -1): "a Pareto law",
}
