"""Decoding steps, in words."""

import math
from collections.abc import Sequence

from irsa.model import Channel, CollisionChannel, Frame
from irsa.model.receiver import Decoding

FAINTEST = 1e-30  # stands in for a ratio of 0, which has no logarithm


def decibels(ratio: float) -> float:
    """A linear power ratio in dB."""
    return 10 * math.log10(max(ratio, FAINTEST))


def _listed(noun: str, numbers: Sequence[int]) -> str:
    """Such as "user 3", or "users 1, 4"."""
    ending = "s" if len(numbers) > 1 else ""
    listing = ", ".join(str(number) for number in sorted(numbers))
    return f"{noun}{ending} {listing}"


def _sinr(frame: Frame, channel: Channel, user: int, slot: int, rivals: Sequence[int]) -> str:
    """A replica's SINR against the threshold, in brackets; nothing on the collision channel."""
    if isinstance(channel, CollisionChannel):
        return ""
    heard = frame.by_slot()[slot]
    power = heard[user]
    live = [heard[rival] for rival in rivals]
    cancelled = [heard[other] for other in heard if other != user and other not in rivals]
    sinr = decibels(channel.sinr(power, live, cancelled))
    sign = "≥" if channel.captures(power, live, cancelled) else "<"
    return f" (SINR {sinr:.1f} dB {sign} {channel.capture_db:g} dB)".replace("-", "−")


def why_captured(frame: Frame, channel: Channel, decoding: Decoding, index: int) -> str:
    """What made step number `index` possible, and what it cancels."""
    step = decoding.steps[index]
    company = f"captured over {_listed('user', step.rivals)}" if step.rivals else "alone"
    text = f"Pass {step.iteration}, slot {step.slot}: user {step.user} is {company}"
    text += _sinr(frame, channel, step.user, step.slot, step.rivals)

    earlier = decoding.steps[:index]
    cleared = [past for past in earlier if step.slot in frame.replicas[past.user]]
    captured_here = [past.user for past in cleared if past.slot == step.slot]
    captured_elsewhere = [past.user for past in cleared if past.slot != step.slot]
    if captured_here:
        text += f", after intra-slot cancellation of {_listed('user', captured_here)}"
    if captured_elsewhere:
        text += f", after inter-slot cancellation of {_listed('user', captured_elsewhere)}"

    other_slots = [slot for slot in frame.replicas[step.user] if slot != step.slot]
    if other_slots:
        text += f". That clears it from {_listed('slot', other_slots)}"
    return text + "."


def why_stuck(frame: Frame, channel: Channel, decoding: Decoding) -> list[str]:
    """For each slot that is not empty at the end, why its strongest replica stays undecoded."""
    reasons = []
    for slot, heard in enumerate(frame.by_slot()):
        live = [user for user in heard if not decoding.decoded[user]]
        if not live:
            continue
        strongest, *rivals = sorted(live, key=lambda user: heard[user], reverse=True)
        cause = f"collides with {_listed('user', rivals)}" if rivals else "is alone but faded"
        sinr = _sinr(frame, channel, strongest, slot, rivals)
        reasons.append(f"Slot {slot}: user {strongest} {cause}{sinr}.")
    return reasons
