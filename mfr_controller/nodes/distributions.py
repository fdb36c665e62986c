"""What differs between the rclpy of Humble, Jazzy and later distributions."""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import suppress
from importlib.metadata import version
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.subscription import Subscription

PASSES_INFO = hasattr(Subscription, "CallbackType")  # to a callback that has a second argument


def make_executor() -> Any:
    """Return the quickest executor that can run the coroutines of retuning.

    Jazzy's EventsExecutor raises on a coroutine, which would end the node. That is mended in
    rclpy 9.1.2 (Kilted) and in 10.0.10 (Lyrical).
    """
    with suppress(ImportError):
        from rclpy.experimental import EventsExecutor

        release = tuple(map(int, re.findall(r"\d+", version("rclpy"))))
        if (9, 1, 2) <= release < (10,) or release >= (10, 0, 10):
            return EventsExecutor()
    return SingleThreadedExecutor()


def subscribe_with_info(
    create: Callable[..., Any], callback: Callable[[Any, Any], None], group: Any
) -> Any:
    """Return `create(callback=…, callback_group=…)`, set up to call `callback(message, info)`."""
    if not PASSES_INFO:
        return create(
            callback=lambda message: callback(message, {"source_timestamp": 0}),
            callback_group=_TakingGroup(callback),
        )

    def unpack(first: Any, info: Any = None) -> None:
        if info is None:  # the EventsExecutor of rclpy 9.1.2 passes the two as one tuple
            first, info = first
        callback(first, info)

    subscription = create(callback=unpack, callback_group=group)
    subscription._callback_type = Subscription.CallbackType.WithMessageInfo
    return subscription


class _TakingGroup(ReentrantCallbackGroup):
    """Humble's executor throws a message's info away, so take the message just before it would."""

    def __init__(self, callback: Callable[[Any, Any], None]) -> None:
        super().__init__()
        self._callback = callback

    def beginning_execution(self, entity: Any) -> bool:
        if not isinstance(entity, Subscription):  # one of its QoS events
            return True
        taken = None
        with suppress(rclpy_implementation.InvalidHandle), entity.handle:
            taken = entity.handle.take_message(entity.msg_type, entity.raw)
        if taken:
            self._callback(*taken)
        return False


def refuse_invalid_transitions(node: Any) -> None:
    """Up to Jazzy, a request such as `activate` while active raises, which would end the node."""
    service = node._service_change_state
    change_state = service.callback

    def serve(request: Any, response: Any) -> Any:
        try:
            return change_state(request, response)
        except rclpy_implementation.RCLError:
            node.warn("Refused a lifecycle transition that the present state does not have.")
            response.success = False
            return response

    service.callback = serve
