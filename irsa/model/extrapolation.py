"""Continuing an error curve that stops short of 1 on the left, or of 0 on the right.

A decoder's error probability is close to Φ(z), where the normal score z falls linearly with the
SINR in dB. So a curve goes on along a straight line in z. Where it has only one error between 0
and 1, it has no such line, and goes on along a straight line in the error itself.
"""

import numpy as np
from scipy.special import ndtr, ndtri

SINR_LIMITS = -40, 60  # dB
SCORE_STEP = 0.25  # between the points that are added
HIGHEST_SCORE, LOWEST_SCORE = 3.0, -8.0  # errors of 0.999 and 1e-15, beyond which come 1 and 0
LEAST_SPAN = 0.5  # in z: a slope over less than this is mostly noise
FURTHEST = 1.0  # in z: a curve must come this near to an error of ½, on which most depends
CLIFF_DB = 1e-9  # the width of a step
DIGITS = 6  # of the points that are added, so that they do not depend on the processor

Point = tuple[float, float]  # an SINR in dB, and the error probability there


def continued(points: list[Point]) -> list[Point]:
    """These ascending points of a falling curve, with more before and after as needed.

    One that ends in two equal errors has a floor. One that is level throughout is a threshold.
    """
    if _is_a_threshold(points):
        return points
    before = [] if _starts_whole(points) else _onwards(points[::-1], limit=1.0)[::-1]
    after = [] if _ends_whole(points) else _onwards(points, limit=0.0)
    return before + points + after


def with_level_ends(points: list[Point]) -> list[Point]:
    """Points that need no continuing, and mean 1 below the first of these, and level above."""
    (first_db, _), (last_db, last_error) = points[0], points[-1]
    if not _ends_whole(points):
        points = [*points, (min(last_db + 1, SINR_LIMITS[1]), last_error)]
    if not (_is_a_threshold(points) or _starts_whole(points)):
        points = [(first_db - CLIFF_DB, 1.0), *points]
    return points


def _is_a_threshold(points: list[Point]) -> bool:
    return points[0][1] == points[-1][1] and _ends_whole(points)


def _starts_whole(points: list[Point]) -> bool:
    sinr_db, error = points[0]
    return error == 1 or sinr_db <= SINR_LIMITS[0]


def _ends_whole(points: list[Point]) -> bool:
    sinr_db, error = points[-1]
    is_level = len(points) > 1 and points[-2][1] == error
    return error == 0 or is_level or sinr_db >= SINR_LIMITS[1]


def _onwards(points: list[Point], limit: float) -> list[Point]:
    """The points beyond the last of these, until the error reaches its `limit` of 0 or 1."""
    inside = [(sinr_db, ndtri(error)) for sinr_db, error in points if 0 < error < 1]
    if len({score for _, score in inside}) > 1:
        sinr_db, errors = _along_scores(inside, limit)
    else:
        sinr_db, errors = _along_errors(points, limit)
    if not len(sinr_db):
        raise _too_little(points[-1], limit)

    last_db = points[-1][0]
    edge_db = SINR_LIMITS[0] if limit else SINR_LIMITS[1]
    within = abs(sinr_db - last_db) < abs(edge_db - last_db)
    added = list(zip(sinr_db[within], errors[within], strict=True))
    if not within.all():
        distances = abs(np.r_[last_db, sinr_db] - last_db)
        at_edge = np.interp(abs(edge_db - last_db), distances, np.r_[points[-1][1], errors])
        added.append((edge_db, at_edge))
    return [(round(float(at), DIGITS), float(f"{error:.{DIGITS}g}")) for at, error in added]


def _along_scores(inside: list[Point], limit: float) -> tuple[np.ndarray, np.ndarray]:
    """The line in z. It is empty if the curve is too short, or ends too far from ½."""
    last_db, last = inside[-1]
    direction = 1 if limit else -1
    span = abs(last - inside[0][1])
    if span < LEAST_SPAN or -direction * last > FURTHEST:
        return np.empty(0), np.empty(0)
    # On the right a gentle slope may be a floor. On the left it can only be noise.
    least_change = LEAST_SPAN if limit else 0
    from_db, from_score = next(
        point for point in inside[::-1] if abs(point[1] - last) > least_change or point is inside[0]
    )
    db_per_score = (last_db - from_db) / (last - from_score)
    end = HIGHEST_SCORE if limit else LOWEST_SCORE
    steps = max(round(direction * (end - last) / SCORE_STEP), 0) + 1
    scores = last + direction * SCORE_STEP * np.arange(1, steps + 1)
    errors = np.r_[ndtr(scores[:-1]), limit]
    return last_db + db_per_score * (scores - last), errors


def _along_errors(points: list[Point], limit: float) -> tuple[np.ndarray, np.ndarray]:
    """The line in the error. It is empty if there is further to go than the curve has come."""
    last_db, last = points[-1]
    for from_db, from_error in points[::-1]:
        if abs(last - from_error) >= abs(limit - last):
            db_per_error = (last_db - from_db) / (last - from_error)
            return np.array([last_db + db_per_error * (limit - last)]), np.array([limit])
    return np.empty(0), np.empty(0)


def _too_little(end: Point, limit: float) -> ValueError:
    sinr_db, error = end
    where = f"at an error of {error:g} at {sinr_db:g} dB, and too little is given to continue it"
    if limit:
        return ValueError(f"it starts {where}; add points up to an error of 1")
    return ValueError(
        f"it stops {where}; add points down to an error of 0, or for a floor repeat that error at "
        "a higher SINR"
    )
