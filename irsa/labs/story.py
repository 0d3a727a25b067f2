"""Decoding steps, in words."""

import math

from irsa.model.channels import Channel, CollisionChannel
from irsa.model.frame import Frame
from irsa.model.receiver import Decoding, Step


def decibels(ratio: float) -> float:
    """A linear power ratio in dB."""
    return 10 * math.log10(max(ratio, 1e-30))


def _listed(noun: str, numbers: list[int]) -> str:
    return f"{noun}{'s' * (len(numbers) > 1)} {', '.join(map(str, sorted(numbers)))}"


def _sinr(frame: Frame, channel: Channel, user: int, slot: int, rivals: list[int]) -> str:
    if isinstance(channel, CollisionChannel):
        return ""
    heard = frame.by_slot()[slot]
    power, live = heard.pop(user), [heard.pop(rival) for rival in rivals]
    sinr = decibels(channel.sinr(power, live, heard.values()))
    sign = "≥" if channel.captures(power, live, heard.values()) else "<"
    return f" (SINR {sinr:.1f} dB {sign} {channel.capture_db:g} dB)".replace("-", "−")


def why_captured(frame: Frame, channel: Channel, decoding: Decoding, index: int) -> str:
    """What made step number `index` possible, and what it cancels."""
    step: Step = decoding.steps[index]
    gone = [s for s in decoding.steps[:index] if step.slot in frame.replicas[s.user]]
    company = f"captured over {_listed('user', list(step.rivals))}" if step.rivals else "alone"
    text = f"Pass {step.iteration}, slot {step.slot}: user {step.user} is {company}"
    text += _sinr(frame, channel, step.user, step.slot, list(step.rivals))
    for kind, inside in ("intra", True), ("inter", False):
        if users := [s.user for s in gone if (s.slot == step.slot) == inside]:
            text += f", after {kind}-slot cancellation of {_listed('user', users)}"
    others = [slot for slot in frame.replicas[step.user] if slot != step.slot]
    return text + (f". That clears it from {_listed('slot', others)}." if others else ".")


def why_stuck(frame: Frame, channel: Channel, decoding: Decoding) -> list[str]:
    """For each slot that is not empty at the end, why its strongest replica stays undecoded."""
    reasons = []
    for slot, heard in enumerate(frame.by_slot()):
        live = [user for user in heard if not decoding.decoded[user]]
        if live:
            user, *rivals = sorted(live, key=heard.__getitem__, reverse=True)
            cause = f"collides with {_listed('user', rivals)}" if rivals else "is alone but faded"
            sinr = _sinr(frame, channel, user, slot, rivals)
            reasons.append(f"Slot {slot}: user {user} {cause}{sinr}.")
    return reasons
