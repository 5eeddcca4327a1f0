"""Plain multilevel Picard in numpy, written for the default-risk problem alone.

The scheme is that of E, Hutzenthaler, Jentzen and Kruse: level l of n takes M^(n − l) samples at uniform times. It is
vectorised over all samples and has exact steps, but gives neither an error nor Z.
"""

import numpy as np

RATE, VOLATILITY, MATURITY, SPOT = 0.02, 0.2, 1.0, 100.0


def default_risk(dimension: int, depth: int, base: int, seed: int) -> float:
    random = np.random.Generator(np.random.SFC64(seed))

    def moved(x: np.ndarray, time: np.ndarray) -> np.ndarray:
        growth = random.standard_normal(x.shape)
        growth *= VOLATILITY * np.sqrt(time)[:, None]
        growth += (RATE - VOLATILITY**2 / 2) * time[:, None]
        return np.multiply(x, np.exp(growth, out=growth), out=growth)

    def iterate(n: int, t: np.ndarray, x: np.ndarray) -> np.ndarray:
        left = np.repeat(MATURITY - t, base**n)
        paid = np.exp(-RATE * left) * moved(np.repeat(x, base**n, axis=0), left).min(axis=1)
        value = paid.reshape(len(t), -1).mean(axis=1)
        # Level 0 adds nothing, since the generator vanishes at v = 0.
        for level in range(1, n):
            starts = np.repeat(t, base ** (n - level))
            wait = (MATURITY - starts) * random.random(len(starts))
            states = moved(np.repeat(x, base ** (n - level), axis=0), wait)
            gap = _generator(iterate(level, starts + wait, states))
            if level > 1:
                gap -= _generator(iterate(level - 1, starts + wait, states))
            value += (MATURITY - t) * (np.exp(-RATE * wait) * gap).reshape(len(t), -1).mean(axis=1)
        return value

    return iterate(depth, np.zeros(1), np.full((1, dimension), SPOT)).item()


def _generator(v: np.ndarray) -> np.ndarray:
    return -np.clip(0.2 - 0.18 * (v - 50) / 20, 0.02, 0.2) * v / 3
