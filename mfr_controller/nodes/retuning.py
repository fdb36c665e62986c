"""Setting parameters on a running node.

rclpy wants an answer from its parameter callback at once, on the thread that also runs the control
loop. So the two services that set parameters are wrapped in coroutines, which first wait for the
new design; the callback then only has to take it, or pass its refusal on.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rcl_interfaces.srv import SetParameters, SetParametersAtomically
from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.parameter import Parameter
from rclpy.task import Future

from mfr_controller.analysis.approval import Approved, approve_apart
from mfr_controller.config.load import make_config
from mfr_controller.config.schema import PARAMETERS
from mfr_controller.errors import InputError, MfrError
from mfr_controller.nodes.parameters import plain_values


class Retuning:
    """Create it before the node is added to an executor."""

    def __init__(self, node: Any) -> None:
        self._node = node
        self._outcome: tuple[dict[str, Any], Approved | MfrError] | None = None
        node.add_on_set_parameters_callback(self._on_set)
        # A waiting coroutine holds its group. The default one also has the lifecycle and /clock.
        group = MutuallyExclusiveCallbackGroup()
        wrappers = {SetParameters: self._one_by_one, SetParametersAtomically: self._all_at_once}
        for service in node.services:
            if wrap := wrappers.get(service.srv_type):
                service.callback, service.callback_group = wrap(service.callback), group
                group.add_entity(service)

    def _one_by_one(self, original: Callable[..., Any]) -> Callable[..., Any]:
        async def serve(request: Any, response: Any) -> Any:
            for parameter in request.parameters:
                await self._design([parameter])
                single = SetParameters.Request(parameters=[parameter])
                response.results.extend(original(single, SetParameters.Response()).results)
            return response

        return serve

    def _all_at_once(self, original: Callable[..., Any]) -> Callable[..., Any]:
        async def serve(request: Any, response: Any) -> Any:
            await self._design(request.parameters)
            return original(request, response)

        return serve

    async def _design(self, messages: Any) -> None:
        try:
            values = self._changed([Parameter.from_parameter_msg(message) for message in messages])
        except MfrError:
            return  # the callback gives the reason
        if values is not None and self._node.configured:
            future = Future(executor=self._node.executor)
            threading.Thread(target=self._work, args=(values, future), daemon=True).start()
            self._outcome = values, await future

    def _work(self, values: dict[str, Any], future: Any) -> None:
        outcome: Approved | MfrError
        try:
            outcome = approve_apart(values)
        except MfrError as error:
            outcome = error
        if executor := self._node.executor:  # a future is completed on the executor's thread
            executor.create_task(future.set_result, outcome)

    def _changed(self, parameters: Any) -> dict[str, Any] | None:
        """Return all the values after this change, or None if nothing changes."""
        node, changes = self._node, {}
        for key, value in plain_values(parameters).items():
            if value == node.values.get(
                key, PARAMETERS[key].default if key in PARAMETERS else None
            ):
                continue
            if key in node.FIXED:
                raise InputError(f"{key} is fixed in {node.NAME}. Use mfr_node.")
            if node.configured and not (key in PARAMETERS and PARAMETERS[key].live):
                raise InputError(
                    f"{key} cannot change while the node is configured. "
                    "Deactivate it and clean it up first."
                )
            changes[key] = value
        return {**node.values, **changes} if changes else None

    def _on_set(self, parameters: Any) -> Any:
        node = self._node
        try:
            values = self._changed(parameters)
            if values is not None and node.configured:
                node.retune(self._take(values))
            elif values is not None:
                make_config(values)
                node.values = values
        except MfrError as error:
            node.warn(f"Refused a parameter, and kept the old design. {error}")
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def _take(self, values: dict[str, Any]) -> Approved:
        ready, self._outcome = self._outcome, None
        if ready is None or repr(ready[0]) != repr(values):  # by repr, since NaN != NaN
            raise MfrError("Another change was made at the same time. Try again.")
        if isinstance(ready[1], MfrError):
            raise ready[1]
        return ready[1]
