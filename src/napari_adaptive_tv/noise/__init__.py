"""Noise: its kinds, its estimation, stabilising transforms and the risk estimate."""

from .kinds import GaussianNoise, Noise, PoissonGaussianNoise, RicianNoise

__all__ = ["GaussianNoise", "Noise", "PoissonGaussianNoise", "RicianNoise"]
