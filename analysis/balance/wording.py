"""The headline in words, so that the terminal and the report say the same."""

from analysis.balance.threshold import Threshold


def step_acc_text(threshold: Threshold) -> tuple[str, str]:
    """The value, and a sentence on how to read it."""
    if threshold.step_acc_m_s2 is None:
        bound = f"above {threshold.step_acc_above_m_s2:.2f} m/s²"
        return bound, "No trial drew a step, so this is a lower bound."
    if threshold.stepped_at_lowest:
        bound = f"{threshold.step_acc_m_s2:.2f} m/s² or less"
        return bound, "The gentlest trial already drew a step."
    return f"{threshold.step_acc_m_s2:.2f} m/s²", "The smallest acceleration that drew a step."


def group_text(threshold: Threshold) -> tuple[str, str]:
    if threshold.group is None:
        return "none", "A group needs a step, and two trials below it."
    share = f"{threshold.ankle_share:.0%}"
    return threshold.group, f"The ankle strategy covers {share} of the range below Step-Acc."
