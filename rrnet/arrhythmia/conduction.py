"""Which kind of AV block the PR intervals around the blocked P waves tell of."""

from collections import Counter

from rrnet.arrhythmia.measures import P_WAVES, PR_CHANGE, PREVIOUS, UNKNOWN, Beat

STEADY_S, SHORTENED_S = 0.025, 0.04  # changes of the PR interval across a blocked P wave
DROPPED_PERCENT = 130  # of the interval before; an escape rhythm goes on at its own pace
MAJORITY = 2 / 3
MOBITZ = ("Mobitz I", "Mobitz II")


def judge_block(before: Beat, beat: Beat, fs: float) -> str:
    """What one beat after a blocked P wave speaks for, if anything."""
    count, change = beat.measures[P_WAVES], beat.measures[PR_CHANGE]
    if count < 2 or change == UNKNOWN:
        return ""
    steady = abs(change) <= STEADY_S * fs
    if beat.measures[PREVIOUS] < DROPPED_PERCENT:
        return "complete" if not steady else "2:1" if count == before.measures[P_WAVES] == 2 else ""
    if before.measures[P_WAVES] != 1:
        return ""
    return "Mobitz II" if steady else "Mobitz I" if change <= -SHORTENED_S * fs else ""


def name_block(votes: Counter[str]) -> str:
    """A 2:1 block has no PR intervals to compare, so its other beats decide where there are some."""
    mobitz = sum(votes[name] for name in MOBITZ)
    if votes["complete"] > mobitz + votes["2:1"]:
        return "complete" if votes["complete"] > 2 else ""
    best = max(MOBITZ, key=votes.__getitem__)
    if mobitz and votes[best] >= MAJORITY * mobitz:
        return best
    return "2:1" if votes["2:1"] > mobitz + votes["complete"] else ""
