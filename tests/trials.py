"""Trials that other processes import, and that stored files were made with. Never edit them."""

import numpy as np


def aloha(rng, users, slots):
    slot = rng.integers(slots, size=users)
    return np.bincount(slot)[slot] > 1


def two_classes(rng, users, slots):
    """Slotted ALOHA, in which the first two users, group 3, always get through."""
    favoured = np.arange(users) < 2
    return aloha(rng, users, slots) & ~favoured, 3 * favoured


def waiting(rng, users, slots):
    """Slotted ALOHA. A delivered packet has waited for its slot, and a far one costs more."""
    slot = rng.integers(slots, size=users)
    lost = np.bincount(slot)[slot] > 1
    is_far = np.arange(users) % 2
    return {
        "lost": lost,
        "group": is_far,
        "delay": np.where(lost, np.nan, slot + 0.1),
        "Energy, mJ": rng.exponential(1 + 9 * is_far),
        "frame_error": lost.any(),
        "idle": slots - len(np.unique(slot)),
    }
