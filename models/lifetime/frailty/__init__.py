"""Shared gamma-frailty regression. A lifetime with covariates x, in a group with frailty ω, has the hazard

    h(t) = h₀(t) · ω · exp(x′β),    ω ~ Gamma(shape 1/κ, rate 1/κ)

so that ω has mean 1 and variance κ. The baseline h₀ is one of:

    Weibull      h₀(t) = γ α t^(α−1)                        (Lin & Asplund 2014)
    piecewise    h₀(t) = λₖ in the kth interval, where      (Lin & Asplund 2013)
                 log λₖ ~ Normal(log λₖ₋₁, σ²), or λₖ ~ Gamma(a, a/λₖ₋₁)

Lifetimes may be right-censored and may enter late. Unlike in the papers, the frailty is integrated out, so the sampler
sees a handful of parameters whatever the fleet's size.

Start at `fit.py`. `design.py` has the priors, `likelihood.py` the likelihood, and `pymc_model.py` the model that is
sampled. PyMC is imported only when `sampler.py` is.
"""
