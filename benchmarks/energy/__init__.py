"""The parts of `quality`: moves under a limit on input energy."""
