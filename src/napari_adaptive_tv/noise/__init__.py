"""Noise: its kinds, its estimation, and the transforms that stabilise it."""

from .kinds import GaussianNoise, Noise, PoissonGaussianNoise, RicianNoise

__all__ = ["GaussianNoise", "Noise", "PoissonGaussianNoise", "RicianNoise"]
