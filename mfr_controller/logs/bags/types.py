"""Decoding messages without ROS."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

from rosbags.serde import SerdeError
from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from mfr_controller.logs.bags.recovery import Channel, expand_message
from mfr_controller.runtime.trajectories.message import JOINT_TRAJECTORY

_IDL_HEADING = re.compile(r"^={80}\nIDL: .*\n", re.MULTILINE)


@cache
def standard_types() -> Typestore:
    """Return the types that come with ROS 2."""
    return get_typestore(Stores.ROS2_JAZZY)


def decoder(channel: Channel) -> Callable[[bytes], Any] | None:
    """Return a function that decodes the channel's messages, or None if its type is unknown."""
    if channel.encoding != "cdr":
        return None
    if channel.type == JOINT_TRAJECTORY:  # it stays serialised, as the node takes it
        return lambda data: bytes(expand_message(data))
    stores = [
        store
        for store in (_embedded_types(channel.type, channel.definition), standard_types())
        if store is not None and channel.type in store.fielddefs
    ]

    def decode(data: bytes) -> Any:
        data = expand_message(data)
        try:
            return stores[0].deserialize_cdr(data, channel.type)
        except SerdeError:  # a converted bag can carry a wrong definition of a standard type
            return stores[-1].deserialize_cdr(data, channel.type)

    return decode if stores else None


@cache
def _embedded_types(name: str, definition: str) -> Typestore | None:
    """Return the types that the bag defines, unless the definition is absent or incomplete."""
    if not definition:
        return None
    with suppress(Exception):
        store = get_typestore(Stores.EMPTY)
        if _IDL_HEADING.match(definition):
            for part in _IDL_HEADING.split(definition)[1:]:
                store.register(get_types_from_idl(part))
        else:
            store.register(get_types_from_msg(definition, name))
        store.get_msgdef(name)  # raises if a nested type is missing
        return store
    return None
