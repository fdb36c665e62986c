"""Every parameter, defined once. Validation, ROS declarations and the reference page read this."""

from dataclasses import dataclass
from typing import Any

LAWS = ("exact", "trapezoid", "lqr", "gain", "sliding")
CONSTANTS = "model.constants."
ROS_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides.")

MAX_STATES = 64
MAX_INPUTS = 32
MAX_WINDOW_STEPS = 200_000
MAX_DELAY_STEPS = 5000
MAX_DESIGN_SIZE = 50_000_000  # N (2n + m)², which the memory of a design follows
MAX_TRAJECTORY_POINTS = 200_000
MAX_RUN_STEPS = 5_000_000
MAX_RUN_VALUES = 100_000_000  # steps × (n + m)


@dataclass(frozen=True)
class Parameter:
    key: str
    kind: str  # number, integer, boolean, choice, text, names, vector or matrix
    unit: str
    default: Any  # None where there is none, or where `description` says what it follows from
    description: str
    choices: tuple[str, ...] = ()
    live: bool = False  # whether it can be set on a running node


# fmt: off
_P = Parameter
_ALL = (
    _P("model.A", "matrix", "", None,
       "The n×n state matrix, in t and model.constants. Required without model.urdf."),
    _P("model.B", "matrix", "", None,
       "The n×m input matrix, in t and model.constants. Required without model.urdf."),
    _P("model.urdf", "text", "", None,
       "A robot, in place of A and B: a .urdf or .xacro file, relative to the parameter file, or "
       "robot_description for that topic. It gives the states, limits and bounds."),
    _P("model.joints", "names", "", None,
       "The URDF's controlled joints, in the order of the commands; the others are locked. By "
       "default all that move and mimic no other, in the URDF's order."),
    _P("model.armature", "vector", "kg·m²", None,
       "Each joint's rotor inertia times its gear ratio squared (kg for a prismatic joint): one "
       "value, or one per joint. Required with model.urdf."),
    _P("model.dt", "number", "s", None,
       "If set, A and B are already discrete at this period."),
    _P("model.states", "names", "", None,
       "Names of the states, by default x1, x2, ... Names of the form joint/position, "
       "joint/velocity or joint/effort select JointState."),
    _P("model.measured", "names", "", None,
       "The states that have a sensor, in the order they arrive. By default all."),
    _P("model.wrap", "names", "", None,
       "Measured states that wrap round. They are unwrapped, so references may span many turns."),
    _P("model.wrap_period", "vector", "state", None,
       "The span after which each state in model.wrap repeats, by default 2π."),
    _P("model.friction", "vector", "input", 0.0,
       "Coulomb friction to feed forward: it takes this much input, and opposes the velocity."),
    _P("model.friction_states", "names", "", None,
       "The velocity that each input drives and its friction opposes. By default found from the "
       "states' names or from the model."),
    _P("model.offset", "vector", "input", 0.0,
       "A constant to cancel by feedforward: the plant receives u + offset."),

    _P("controller.law", "choice", "", "exact", "The control law.", LAWS),
    _P("controller.window", "number", "s", None,
       "The window T, rounded down to whole steps. Required by exact and trapezoid.", live=True),
    _P("controller.dt", "number", "s", None,
       "The control period Δt. Required, unless model.dt gives it; 0.002 with model.urdf."),
    _P("controller.kernel", "matrix", "", None,
       "The n×n kernel g, in tau, T and s = tau/T, with g(0) = I and g(T) = 0. It shapes the "
       "transient of exact; trapezoid builds one if none is given.", live=True),
    _P("controller.Q", "matrix", "", None,
       "The exact law's weight on the states: n×n, a diagonal or one number. By default "
       "scaled from the model.", live=True),
    _P("controller.R", "matrix", "", None,
       "The exact law's weight on the inputs. By default the identity, with each input "
       "scaled by its range.", live=True),
    _P("controller.taper", "matrix", "", "sqrt(1 - s)",
       "The function φ, in s = tau/T, by which the exact law fades the input out. "
       "Positive before T.", live=True),
    _P("controller.u_max", "vector", "input", None,
       "The upper input limit: one value, or one per input. Required on hardware.", live=True),
    _P("controller.u_min", "vector", "input", None,
       "The lower input limit, by default −u_max.", live=True),
    _P("controller.delay", "number", "s", 0.0,
       "The known delay from sample to applied input; need not be whole steps. exact and lqr "
       "compensate for it.", live=True),
    _P("controller.track", "names", "", None,
       "The states that follow the reference. exact and lqr also hold them against a constant "
       "load."),
    _P("controller.observer_window", "number", "s", None,
       "The observer's window, for states without a sensor. By default half of T.", live=True),
    _P("controller.smooth", "boolean", "", False,
       "Give the exact law kernels that are stiffer against loads and have a constant cost when "
       "exported as C. The model must be constant. Other laws ignore it, and the check warns of "
       "that.", live=True),
    _P("controller.adapt", "boolean", "", False,
       "Learn each joint's inertia while it moves, and scale the command to it. The model must be "
       "independent joints or speed loops; with model.urdf, the mass of a payload is learnt. Laws "
       "other than exact ignore it.", live=True),
    _P("controller.move_time", "number", "s", None,
       "Plan each setpoint step to take this long, or longer where the limits ask for it. 0 is as "
       "fast as they allow. T then governs only the feedback.", live=True),
    _P("controller.input_share", "number", "", 0.8,
       "The share of the input that a planned move uses. The rest is left to feedback, for the "
       "model's errors. With adapt, 0.95 is usually enough.", live=True),
    _P("controller.x_max", "vector", "state", None,
       "An upper limit for each state, which planned moves keep; inf for none. Setting it turns "
       "planning on.", live=True),
    _P("controller.x_min", "vector", "state", None,
       "The lower limits, by default −x_max.", live=True),
    _P("controller.rate_max", "vector", "state/s", None,
       "A limit on each state's rate of change, which planned moves keep; inf for none. Setting "
       "it turns planning on.", live=True),
    _P("controller.stream", "boolean", "", False,
       "The references are samples of a moving target, such as a joystick's."),
    _P("controller.tolerance", "vector", "state", None,
       "Per tracked state: the band within which the motion counts as settled. By default 2 % of "
       "the move, and at least 0.001 and the deadband.", live=True),
    _P("controller.deadband", "vector", "state", 0.0,
       "Per tracked state: within this distance of its reference, a shaft that stands still keeps "
       "its command. It ends hunting under stiction."),
    _P("controller.trigger", "choice", "", "state",
       "state: one step per Δt of the samples' own clock. timer: one step per Δt of the node's "
       "clock, on the newest sample.", ("state", "timer")),

    _P("trajectory.path_tolerance", "vector", "state", None,
       "Per tracked state, with inf for none: a trajectory is aborted if the error exceeds this "
       "on the way. An action's goal can set its own, as it can for the next three keys."),
    _P("trajectory.goal_tolerance", "vector", "state", None,
       "Per tracked state, with inf for none: a trajectory succeeds only this near to its end."),
    _P("trajectory.stopped_velocity", "vector", "state/s", 0.01,
       "Per tracked state, with inf for none: a trajectory succeeds only below this speed."),
    _P("trajectory.goal_time", "number", "s", None,
       "A trajectory is aborted if it has not succeeded this long after its last point. By default "
       "it waits for ever."),
    _P("trajectory.allow_partial", "boolean", "", False,
       "Take trajectories that name only some of the joints. The others hold their positions."),

    _P("lqr.Q", "matrix", "", 1.0,
       "The baseline's weight on the states: n×n, a diagonal or one number.", live=True),
    _P("lqr.R", "matrix", "", 1.0, "The baseline's weight on the inputs.", live=True),
    _P("lqr.Qi", "matrix", "", None,
       "The weight on the integrals of the tracked states; 0 turns integral action off. By "
       "default their weight in lqr.Q, times the squared rate of the plain LQR's slowest pole.",
       live=True),
    _P("gain.K", "matrix", "", None,
       "K in u = −Kx, in t: one column per state, or one per measured state for output feedback.",
       live=True),
    _P("sliding.surface", "matrix", "", None,
       "The m×n matrix S in u = −M sign(Sx).", live=True),
    _P("sliding.gain", "vector", "input", None, "The diagonal of M.", live=True),
    _P("sliding.boundary", "vector", "", 0.0,
       "The half-width of a linear layer around Sx = 0, against chatter.", live=True),

    _P("safety.timeout", "number", "s", None,
       "Time without a valid state after which the safe command is sent. By default 0.1 s or "
       "5 Δt, whichever is longer."),
    _P("safety.command", "vector", "input", None,
       "The safe command. By default zeros, which must then lie within the limits."),
    _P("safety.stop", "choice", "", "command",
       "command: a stop sends safety.command. hold: it sends the command that balances the last "
       "known load, for axes that would fall. hold needs the law exact or lqr.",
       ("command", "hold")),
    _P("safety.check_sensors", "boolean", "", True,
       "Compare each position with its velocity. A bad sample is bridged, and a lasting "
       "disagreement latches a fault."),
    _P("safety.rate_max", "vector", "state/s", None,
       "Per measured state, with inf for none: a faster change is a sensor's error."),
    _P("safety.reference_timeout", "number", "s", None,
       "After this long without a reference, the plant is brought to rest under control."),
    _P("safety.stall_input", "vector", "input", None,
       "The most input, beyond safety.command, that a shaft gets while it stands still; inf for "
       "none. Set it above the friction and the load."),
    _P("safety.x_max", "vector", "state", None,
       "An upper bound for each measured state; inf for none. Crossing it latches a fault, and "
       "a reference beyond it is dropped."),
    _P("safety.x_min", "vector", "state", None,
       "The lower bounds, by default −x_max."),
    _P("safety.saturation_time", "number", "s", None,
       "Staying saturated for longer than this latches a fault."),
    _P("safety.allow_unstable", "boolean", "", False,
       "Run even if the design check finds the closed loop unstable."),

    _P("commands.type", "choice", "", "array",
       "array: Float64MultiArray. float64: Float64, for a driver with one input.",
       ("array", "float64")),
    _P("commands.scale", "vector", "driver/input", 1.0,
       "The factor from the model's input units to the driver's, applied after the limits."),
    _P("node.autostart", "boolean", "", True,
       "Configure and activate without a lifecycle manager."),
    _P("node.recorder", "text", "", None,
       "The name of a recorder node. The run starts only once it listens."),

    _P("simulation.x0", "vector", "state", 0.0, "The initial state."),
    _P("simulation.duration", "number", "s", None,
       "The length of the run. By default five windows, or else 10 s, after any last waypoint."),
    _P("simulation.reference", "vector", "state", 0.0,
       "One expression in t per tracked state, such as step(t, 1), 0.5*t or sin(3*t)."),
    _P("simulation.waypoints", "matrix", "", None,
       "A trajectory, in place of simulation.reference. Each row has a time and a value per "
       "tracked state, and the motion stops at each. To pass through, add the velocities to every "
       "row, or the velocities and the accelerations."),
    _P("simulation.derivatives", "integer", "", 0,
       "How many derivatives of simulation.reference are sent with it."),
    _P("simulation.reference_period", "number", "s", None,
       "Send the reference once in this time. By default that is each step for a stream or with "
       "derivatives, and otherwise whenever it changes."),
    _P("simulation.disturbance", "vector", "state/s", 0.0,
       "One expression in t per state, added to ẋ."),
    _P("simulation.A", "matrix", "", None, "The true A, by default the model's."),
    _P("simulation.B", "matrix", "", None, "The true B, by default the model's."),
    _P("simulation.payload", "number", "kg", 0.0,
       "With model.urdf: a mass at the arm's tip that the model lacks, as an expression in t."),
    _P("simulation.armature", "vector", "kg·m²", None,
       "The true armature, by default the model's."),
    _P("simulation.delay", "number", "s", None,
       "The true delay in all, by default controller.delay."),
    _P("simulation.friction", "vector", "input", None,
       "The true Coulomb friction, by default the model's."),
    _P("simulation.offset", "vector", "input", None, "The true offset, by default the model's."),
    _P("simulation.stiction", "vector", "", 1.0,
       "The friction at rest, over that in motion. This and the next seven keys are for a joint "
       "or independent joints, with one value per input or one for all."),
    _P("simulation.lag", "vector", "s", 0.0,
       "The time constant with which the drive follows the command."),
    _P("simulation.backlash", "vector", "state", 0.0, "The whole gap between motor and load."),
    _P("simulation.resonance", "vector", "Hz", 0.0,
       "The frequency at which motor and load swing against each other. 0 is rigid."),
    _P("simulation.resonance_damping", "vector", "", 0.02, "That swing's damping ratio."),
    _P("simulation.inertia_ratio", "vector", "", 1.0,
       "With a resonance or backlash: the load's inertia over the motor's."),
    _P("simulation.encoder", "choice", "", "motor",
       "With a resonance or backlash: the side on which every joint's encoder sits.",
       ("motor", "load")),
    _P("simulation.count", "vector", "state", 0.0,
       "The encoder's step, such as 2*pi/4096. The velocity is then the position's difference."),
    _P("simulation.noise", "vector", "state", 0.0,
       "The standard deviation of white noise on each measured state."),
    _P("simulation.seed", "integer", "", 0, "The seed of that noise."),
    _P("simulation.fault", "names", "", None,
       "Faults to rehearse: frozen, zeros, spike, jump, wrap, scale, silence, blocked or "
       "disabled. The next four keys take one value per fault, or one for all."),
    _P("simulation.fault_state", "names", "", None,
       "The state on which each fault acts, by default all."),
    _P("simulation.fault_time", "vector", "s", None,
       "When each fault begins. Required with simulation.fault."),
    _P("simulation.fault_duration", "vector", "s", None,
       "How long each fault lasts. By default inf, or one sample for a spike."),
    _P("simulation.fault_size", "vector", "state", None,
       "What a spike or a jump adds, the period of a wrap, or the factor of a scale."),
    _P("simulation.mode", "choice", "", "lockstep",
       "lockstep: plant_node waits for each command. free: it runs on, as hardware does.",
       ("lockstep", "free")),
    _P("simulation.speed", "number", "", 1.0,
       "plant_node's pace against real time. In lockstep, 0 is as fast as it can go."),
    _P("simulation.command_timeout", "number", "s", 0.5,
       "The free-running plant drops its input to zero after this long without a command."),
    _P("simulation.csv", "text", "", None, "A file in which plant_node leaves the run."),

    _P("excite.signal", "choice", "", "prbs", "The test signal.",
       ("prbs", "steps", "ramps", "chirp")),
    _P("excite.amplitude", "vector", "input", None,
       "Its peak, one value per input; 0 leaves an input at the safe command. Required."),
    _P("excite.period", "number", "s", 0.2,
       "The length of one bit, step or ramp; the chirp's shortest period is twice this."),
    _P("excite.duration", "number", "s", 20.0, "The node stops by itself after this long."),
    _P("excite.travel", "number", "state", None,
       "How far a position may move from where it began. The signal turns round at half of "
       "this; going beyond it latches a fault. Required where a joint's position is measured; on a "
       "plain array it applies to the first state."),
)
# fmt: on

PARAMETERS = {parameter.key: parameter for parameter in _ALL}
