"""What `mfr run` and the launch files arrange for a recording. It needs no ROS."""

# The topics that are recorded beside the state and the commands.
RECORDED = ("reference", "joint_trajectory", "journal", "journal/goals", "parameters")
DEEP = 30_000  # messages that a simulation keeps for a recorder that lags: a minute at 500 Hz


def deep_commands(namespace: str) -> dict[str, int]:
    """Return the parameter that makes a controller keep its commands for a recorder that lags.

    It is for simulations only. On hardware, old commands would reach the motor after a cut link.
    """
    return {f"qos_overrides.{namespace}/commands.publisher.depth": DEEP}
