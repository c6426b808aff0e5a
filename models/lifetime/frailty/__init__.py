"""Shared gamma-frailty regression: h(t) = h₀(t) · ω · exp(x′β), with ω ~ Gamma(1/κ, 1/κ) per group.

The frailty is integrated out, so the sampler sees a handful of parameters whatever the fleet's size.
Only `sampler` imports PyMC.
"""
